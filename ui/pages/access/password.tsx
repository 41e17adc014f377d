import { failure } from "../../../src/base/errors.js";
import { call } from "../../api/commands.js";
import { loadSession } from "../../api/http.js";
import { useSession } from "../../api/session.js";
import { Action, type Entered } from "../../components/dialog.js";
import { Field } from "../../components/fields.js";
import { notify } from "../../components/notice.js";
import { sha256 } from "../../lib/sha256.js";

/** The hash of what was entered in a password field, if the form has that field. */
export function passwordHash(entered: Entered, name: string): string | undefined {
  return entered.has(name) ? sha256(entered.raw(name)) : undefined;
}

export function PasswordButton({ user, look }: { user: string; look?: "bare" }) {
  const { login, superuser } = useSession();
  async function run(entered: Entered): Promise<void> {
    if (entered.raw("new") !== entered.raw("repeated")) throw failure("The two new passwords differ");
    const hashes = {
      current_password_sha256: passwordHash(entered, "current"),
      new_password_sha256: passwordHash(entered, "new"),
    };
    await call("set_user_password", { user, ...hashes });
    if (user === login) await loadSession("Your password is changed. Sign in with the new one.");
    else notify(`Set the password of ${user}`);
  }
  const label = look ? `Set the password of ${user}` : "Change password";
  return (
    <Action label={label} icon="lock" look={look} submit="Set password" run={run}>
      {!superuser && (
        <Field
          label="Current password"
          name="current"
          type="password"
          autoComplete="current-password"
          required
        />
      )}
      <Field label="New password" name="new" type="password" autoComplete="new-password" required />
      <Field
        label="New password again"
        name="repeated"
        type="password"
        autoComplete="new-password"
        required
      />
      <small>{user === login ? "You" : user} will be signed out everywhere.</small>
    </Action>
  );
}
