import type { Session } from "../api/http.js";
import { signIn } from "../api/session.js";
import { Button } from "../components/button.js";
import { useSubmission } from "../components/dialog.js";
import { Field } from "../components/fields.js";
import { Logo } from "../components/icon.js";
import { Callout, ErrorBox } from "../components/states.js";
import { urlOf, useAddress, useTitle } from "../lib/router.js";

export function Login({ session: { sso, problem } }: { session: Session }) {
  useTitle("Sign in");
  const { pathname, search } = useAddress();
  const { isBusy, error, onSubmit } = useSubmission((entered) =>
    signIn(entered.text("user"), entered.raw("password")),
  );
  return (
    <main className="login">
      <form onSubmit={onSubmit} method="post">
        <Logo />
        <h1>Sign in</h1>
        {error ? <ErrorBox error={error} /> : problem && <Callout>{problem}</Callout>}
        {sso && (
          <>
            <a className="button primary" href={urlOf("/oauth/login", { return_to: pathname + search })}>
              {sso}
            </a>
            <small className="divider">or with a password</small>
          </>
        )}
        <Field label="User" name="user" autoComplete="username" required autoFocus={!sso} />
        <Field label="Password" name="password" type="password" autoComplete="current-password" required />
        <Button type="submit" label="Sign in" look={sso ? undefined : "primary"} aria-busy={isBusy} />
      </form>
    </main>
  );
}
