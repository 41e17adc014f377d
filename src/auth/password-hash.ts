// Clients send the SHA-256 of a password, in hex. That digest is as good as the password, and is what is hashed here.
import { randomBytes, scrypt, timingSafeEqual } from "node:crypto";
import { MiB } from "../base/limits.js";

/** A hash keeps its own costs, so that they can be raised for new passwords. */
export interface PasswordHash {
  costs: { N: number; r: number; p: number };
  salt: Uint8Array;
  key: Uint8Array;
}

/** OWASP's setting for scrypt in 32 MiB. */
const COSTS = { N: 2 ** 15, r: 8, p: 3 };
const MEMORY_BYTES_MAX = 256 * MiB;
const SALT_BYTES = 16;
const KEY_BYTES = 32;

/** Checked where there is no password, so that the time of a refusal does not tell which users exist. */
const DECOY: PasswordHash = {
  costs: COSTS,
  salt: new Uint8Array(SALT_BYTES),
  key: new Uint8Array(KEY_BYTES),
};

/** Runs in Node's pool of threads. */
function derive(digest: string, { costs, salt }: Omit<PasswordHash, "key">): Promise<Buffer> {
  return new Promise((resolve, reject) =>
    scrypt(digest, salt, KEY_BYTES, { ...costs, maxmem: MEMORY_BYTES_MAX }, (error, key) =>
      error ? reject(error) : resolve(key),
    ),
  );
}

export async function hashPassword(digest: string): Promise<PasswordHash> {
  const recipe = { costs: COSTS, salt: randomBytes(SALT_BYTES) };
  return { ...recipe, key: await derive(digest, recipe) };
}

export async function matchesPassword(digest: string, hash: PasswordHash = DECOY): Promise<boolean> {
  return timingSafeEqual(await derive(digest, hash), hash.key) && hash !== DECOY;
}
