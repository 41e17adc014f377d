// Which user a provider's login stands for.
import { fromText, quote } from "../../base/bytes.js";
import { Code, YtError } from "../../base/errors.js";
import { SYSTEM } from "../../cypress/creating.js";
import type { Node } from "../../cypress/node.js";
import { ADMIN, type Credentials, removalKey } from "../credentials.js";
import { invalidCredentials } from "../errors.js";
import type { Person } from "./provider.js";

/**
 * Makes the user at their first sign-in, or takes one that was made for them and has never had a password or a
 * token. `provider` says whose ids `subject` is among. `isSignIn` is false for cookies from an earlier sign-in.
 */
export function userFor(
  credentials: Credentials,
  provider: string,
  { login, subject }: Person,
  isSignIn: boolean,
): Node {
  const { master, logins, signedOut } = credentials;
  const { subjects } = master.access;
  const name = fromText(login);
  const refusal = (reason: string): YtError =>
    new YtError(Code.AuthenticationError, `SSO cannot sign you in as ${quote(name)}: ${reason}`);
  const existing = subjects.find(name);
  const known = existing && logins.get(existing.id);
  if (subjects.isBuiltIn(name) || name === ADMIN || existing?.type === "group" || known?.kind === "local")
    throw refusal("that name belongs to a built-in user, a group, or a user with a password or a token");
  if (existing && known?.provider === provider) {
    if (known.subject === subject) return existing;
    if (known.subject !== undefined)
      throw refusal("another account of the identity provider had that name first");
  }
  if (!existing && !isSignIn && signedOut.get(removalKey(name)))
    throw invalidCredentials(`User ${quote(name)} was removed`);
  return master.state.mutate(() => {
    const user = existing ?? subjects.create(SYSTEM, "user", name);
    logins.set(user.id, { kind: "sso", provider, subject });
    return user;
  });
}
