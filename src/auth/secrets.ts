import { createHash, randomBytes, timingSafeEqual } from "node:crypto";

/** In hex. Enough to store a random secret by; a password also goes through `password-hash.ts`. */
export function sha256(secret: string | Uint8Array): string {
  return createHash("sha256").update(secret).digest("hex");
}

/** 256 bits that fit a cookie and a URL. */
export function randomSecret(): string {
  return randomBytes(32).toString("base64url");
}

/** The time that it takes tells nothing of where the two differ. */
export function isSameSecret(given: string, known: string): boolean {
  return timingSafeEqual(Buffer.from(sha256(given)), Buffer.from(sha256(known)));
}
