import { sha256 } from "../auth/secrets.js";
import { type ByteString, quote } from "../base/bytes.js";
import { Code, failure, YtError } from "../base/errors.js";
import { type Guid, NULL_GUID } from "../base/guid.js";
import { formatTime } from "../base/time.js";
import type { Node } from "../cypress/node.js";
import { bare, mapOf } from "../yson/node.js";
import { flag, guid, mapped, optional, refused, type Shape, string, withDefault } from "../yson/shape.js";
import { type Command, type Context, defineCommand } from "./command.js";

const DESCRIPTION_BYTES_MAX = 1024;

/** Unlike other shapes it never shows a value that does not fit, which may be a password. */
const digest: Shape<string> = {
  description: "a SHA-256 digest in hex",
  read(node) {
    const value = bare(node);
    if (typeof value === "string" && /^[\da-f]{64}$/i.test(value)) return value.toLowerCase();
    throw failure("expected a SHA-256 digest: 64 hex digits");
  },
};

const EMPTY_DIGEST = sha256("");

/** For no password, clients leave it out or send an empty string; a script may hash that string. */
const password = optional({
  ...digest,
  read: (node) => (node === "" || node === EMPTY_DIGEST ? undefined : digest.read(node)),
});

const newPassword = mapped(digest, (given) => {
  if (given === EMPTY_DIGEST) throw failure("a password cannot be empty");
  return given;
});

const description = mapped(string, (text) => {
  if (text.length <= DESCRIPTION_BYTES_MAX) return text;
  throw failure(`it is over the limit of ${DESCRIPTION_BYTES_MAX} bytes`);
});

const mutation_id = optional(mapped(guid, (id): Guid | undefined => (id === NULL_GUID ? undefined : id)));

/** Whoever administers a user acts for them. Otherwise only they can, with their password if they are not from SSO. */
async function authorize(context: Context, name: ByteString, given: string | undefined): Promise<Node> {
  const { master, credentials, user: caller } = context;
  const { access } = master;
  const user = access.subjects.get(name, "user");
  if (caller !== name) {
    access.require(context, "administer", user);
    if (access.subjects.isAmongSuperusers(name))
      access.requireSuperuser(caller, "manage the credentials of a superuser");
    return user;
  }
  if (credentials.logins.get(user.id)?.kind === "sso") return user;
  if (given === undefined) {
    if (access.check(caller, "administer", user).allowed) return user;
    throw new YtError(Code.AuthenticationError, `The password of user ${quote(name)} is required`);
  }
  if (await credentials.verify(name, given, sourceOf(context))) return user;
  throw new YtError(Code.AuthenticationError, "User provided invalid password");
}

/** These attempts count apart from those of any address. */
function sourceOf({ user }: Context): string {
  return `user ${user}`;
}

/** The user may have gone while a password was being hashed. */
function stillThere({ credentials }: Context, user: Node): Node {
  if (!credentials.userById(user.id)) throw failure(`No such user ${quote(user.key)}`);
  return user;
}

// They wait for a slow hash, so none is a plain mutation. That also keeps a token out of the stored replies.
export const credentialCommands: Command[] = [
  defineCommand({
    name: "set_user_password",
    permission: ["administer"],
    kind: "compound",
    noResult: true,
    params: {
      user: string,
      current_password_sha256: password,
      new_password_sha256: newPassword,
      password_is_temporary: refused(),
      mutation_id,
      retry: flag,
    },
    async run({ user: name, current_password_sha256, new_password_sha256, mutation_id, retry }, context) {
      const { master, credentials } = context;
      // After the first try the current password is no longer current.
      const login = credentials.logins.get(master.access.subjects.get(name, "user").id);
      if (retry && mutation_id && login?.kind === "local" && login.mutationId === mutation_id) return;
      const user = await authorize(context, name, current_password_sha256);
      const hash = await credentials.hash(new_password_sha256, sourceOf(context));
      master.state.mutate(() => credentials.setPassword(stillThere(context, user), hash, mutation_id));
      return undefined;
    },
  }),
  defineCommand({
    name: "issue_token",
    permission: ["administer"],
    kind: "compound",
    params: {
      user: string,
      password_sha256: password,
      description: withDefault(description, ""),
      mutation_id,
    },
    async run({ user: name, password_sha256, description, mutation_id }, context) {
      const user = await authorize(context, name, password_sha256);
      return context.master.state.mutate(() =>
        context.credentials.issueToken(stillThere(context, user), description, mutation_id),
      );
    },
  }),
  defineCommand({
    name: "revoke_token",
    permission: ["administer"],
    kind: "compound",
    noResult: true,
    params: { user: string, password_sha256: password, token_sha256: digest, mutation_id, retry: flag },
    async run({ user: name, password_sha256, token_sha256, mutation_id, retry }, context) {
      const user = await authorize(context, name, password_sha256);
      const { records } = context.credentials.tokens;
      const revoke = (): undefined => {
        if (records.get(token_sha256)?.userId !== user.id)
          throw failure(`User ${quote(name)} has no such token`);
        records.delete(token_sha256);
      };
      return context.master.responses.once(mutation_id, retry, revoke, context.user);
    },
  }),
  defineCommand({
    name: "list_user_tokens",
    permission: ["administer"],
    kind: "download",
    params: { user: string, password_sha256: password, with_metadata: flag },
    async run({ user: name, password_sha256, with_metadata }, context) {
      const user = await authorize(context, name, password_sha256);
      const tokens = context.credentials.tokens.of(user.id);
      if (!with_metadata) return tokens.map((token) => token.sha256);
      return new Map(
        tokens.map(({ sha256: hash, description, prefix, creationTime }) => [
          hash,
          mapOf({ description, token_prefix: prefix, creation_time: formatTime(creationTime) }),
        ]),
      );
    },
  }),
];
