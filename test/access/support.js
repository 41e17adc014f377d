import { randomUUID } from "node:crypto";
import { expect } from "vitest";
import { failureOf } from "../support/fixture.js";

export const allow = (subject, ...permissions) => ({ action: "allow", subjects: [subject], permissions });
export const deny = (subject, ...permissions) => ({ action: "deny", subjects: [subject], permissions });

/** A new directory of admin's, with these rules and no others. */
export async function directoryWith(api, acl) {
  const path = `//home/${randomUUID()}`;
  await api.create("map_node", path, { attributes: { inherit_acl: false, acl } });
  return path;
}

export async function expectDenied(promise, words = "Access denied") {
  const error = await failureOf(promise);
  expect({ codes: error.codes, message: error.message }).toEqual({
    codes: expect.arrayContaining([901]),
    message: expect.stringContaining(words),
  });
}
