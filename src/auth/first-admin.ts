import { failure } from "../base/errors.js";
import { BuiltInGroup } from "../cypress/access/subjects.js";
import { SYSTEM } from "../cypress/creating.js";
import { ADMIN, type Credentials } from "./credentials.js";
import { hashPassword, type PasswordHash } from "./password-hash.js";
import { sha256 } from "./secrets.js";

export const ADMIN_PASSWORD_VARIABLE = "TSAURUS_ADMIN_PASSWORD";

export interface AdminOptions {
  password: string | undefined;
  /** Set it although somebody can already sign in as a superuser. */
  resets: boolean;
  onSet(): void;
}

function canSuperuserSignIn(credentials: Credentials): boolean {
  return [...credentials.logins.entries()].some(([id, login]) => {
    const user = credentials.userById(id);
    const hasWayIn = login.kind === "sso" || login.password || credentials.tokens.of(id).length > 0;
    return user && hasWayIn && credentials.master.access.isSuperuser(user.key);
  });
}

function makeAdmin(credentials: Credentials, password: PasswordHash): void {
  const { access, versions } = credentials.master;
  const { subjects } = access;
  const admin = subjects.user(ADMIN) ?? subjects.create(SYSTEM, "user", ADMIN);
  const isMember = subjects.isAmongSuperusers(ADMIN);
  // Tokens of someone who was shut out, or had fewer rights, must not come back as a superuser's.
  if (!access.isSuperuser(ADMIN)) credentials.forget(admin.id);
  if (!isMember) subjects.addMember(BuiltInGroup.Superusers, ADMIN);
  if (subjects.isBanned(ADMIN))
    versions.change(undefined, admin.id, { attributes: new Map([["banned", false]]) });
  credentials.setPassword(admin, password);
}

/**
 * Call before the master opens. The password is applied at the first start with authentication and whenever no
 * superuser could sign in, but not at every start, which would undo a change of it.
 */
export function ensureAdmin(credentials: Credentials, { password, resets, onSet }: AdminOptions): void {
  const { master } = credentials;
  let hash: PasswordHash | undefined;
  master.state.afterLoad(async () => {
    const isNeeded = resets || !canSuperuserSignIn(credentials);
    if (!isNeeded && (credentials.hasHadAdmin || !password)) return;
    if (!password) {
      const reason = resets ? "--reset-admin-password needs a password" : "No superuser could sign in";
      throw failure(`${reason}: set ${ADMIN_PASSWORD_VARIABLE} to a password for the user "${ADMIN}"`);
    }
    master.access.subjects.requireOwnFolders();
    if (master.access.subjects.find(ADMIN)?.type === "group")
      throw failure(`A group has the name "${ADMIN}"; start without --auth and remove it`);
    hash = await hashPassword(sha256(password));
  });
  master.initializers.push(
    () => credentials.prepare(false),
    () => {
      if (!hash) return;
      makeAdmin(credentials, hash);
      credentials.prepare(true);
      onSet();
    },
  );
}
