import { isIP } from "node:net";
import { resolve } from "node:path";
import { failure } from "../../base/errors.js";
import { period, setting, switchedOn, text, UNIT_MS, webAddress } from "./setting.js";
import { oauthService, signInFlow } from "./sso.js";

const toggle = (help: string) => setting({ help, parse: switchedOn, fallback: () => false });

const file = (help: string) =>
  setting<string | undefined>({
    placeholder: "file",
    help,
    parse: (value, folder) => resolve(folder, text(value)),
    fallback: () => undefined,
  });

const paths = (help: string) =>
  setting<string[]>({
    placeholder: "path",
    help,
    isRepeated: true,
    parse: (value, folder) => [value].flat().map((each) => resolve(folder, text(each))),
    fallback: () => [],
  });

const section = <T>(help: string, parse: (value: unknown) => T) =>
  setting<T | undefined>({ help, isFileOnly: true, parse, fallback: () => undefined });

function origin(value: unknown): string {
  const url = webAddress(value);
  if (url.href === `${url.origin}/`) return url.origin;
  throw failure("expected an address without a path, such as https://yt.example.com");
}

function ipAddress(value: unknown): string {
  if (isIP(text(value))) return text(value).toLowerCase();
  throw failure(`expected an IP address, got ${JSON.stringify(value)}`);
}

export const AUTH_SETTINGS = {
  auth: toggle("require users to sign in; the first is admin, with the password in TSAURUS_ADMIN_PASSWORD"),
  "reset-admin-password": toggle("set the password of admin from TSAURUS_ADMIN_PASSWORD anew"),
  "session-lifetime": setting({
    placeholder: "time",
    help: "how long a browser stays signed in (default: 7d)",
    parse: period,
    fallback: () => 7 * UNIT_MS.d,
  }),
  "tls-cert": file("serve HTTPS with this certificate chain, in PEM"),
  "tls-key": file("its private key, in PEM"),
  "public-url": setting<string | undefined>({
    placeholder: "url",
    help: "the address at which browsers reach the server, if a reverse proxy stands before it",
    parse: origin,
    fallback: () => undefined,
  }),
  "trusted-proxy": setting<string[]>({
    placeholder: "ip",
    help: "a reverse proxy whose X-Forwarded-For is believed; once for each",
    isRepeated: true,
    parse: (value) => [value].flat().map(ipAddress),
    fallback: () => [],
  }),
  "job-path": paths("a file or folder that jobs may read besides the system's; once for each"),
  "offline-jobs": toggle("give sandboxed jobs no network, and so no way to this server either"),
  "unsandboxed-jobs": toggle(
    "with --auth, run jobs outside the sandbox; any user can then take over the server",
  ),
  oauthService: section("where the identity provider tells whose an access token is", oauthService),
  oauth: section("how browsers sign in at the identity provider", signInFlow),
  ytOAuthSettings: section('another name for "oauth"', signInFlow),
};
