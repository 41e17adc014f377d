// How clients get in: the settings of authentication and TLS, checked against each other before anything is opened.
import { readFileSync } from "node:fs";
import type { SignInFlow, SsoSettings } from "../auth/sso/settings.js";
import { failure, systemCode, YtError } from "../base/errors.js";
import { isLoopback } from "../http/door.js";
import type { GateOptions } from "../http/gate.js";
import type { ServerFactory } from "../http/proxy.js";
import type { Config } from "./config.js";
import type { Log } from "./log.js";

const NEED_AUTH = [
  "reset-admin-password",
  "unsandboxed-jobs",
  "job-path",
  "offline-jobs",
  "public-url",
  "trusted-proxy",
  "oauthService",
  "oauth",
  "ytOAuthSettings",
] as const;

function credentialOf(given: SignInFlow["clientId"]): string {
  const value = typeof given === "string" ? given : process.env[given.variable];
  if (value) return value;
  throw failure(
    `The SSO settings name the variable ${(given as { variable: string }).variable}, which is not set`,
  );
}

function ssoSettingsOf({ oauth, ytOAuthSettings, oauthService }: Config): SsoSettings | undefined {
  if (oauth && ytOAuthSettings) throw failure('"oauth" and "ytOAuthSettings" are two names for one setting');
  const flow = oauth ?? ytOAuthSettings;
  if (flow && !oauthService) throw failure('SSO also needs "oauthService", which tells who a user is');
  const client = flow && {
    clientId: credentialOf(flow.clientId),
    clientSecret: credentialOf(flow.clientSecret),
  };
  return oauthService && { userInfo: oauthService, flow: flow && client && { ...flow, ...client } };
}

export function gateOptionsOf(config: Config, log: Log): GateOptions {
  const { auth, host } = config;
  const idle = NEED_AUTH.find((name) => [config[name]].flat().some(Boolean));
  if (!auth && idle) throw failure(`The setting "${idle}" needs --auth`);
  if (config["unsandboxed-jobs"] && config["offline-jobs"])
    throw failure("--offline-jobs needs the sandbox, which --unsandboxed-jobs turns off");
  if (!isLoopback(host)) {
    if (!auth)
      throw failure(
        `Refusing to listen on ${host}: without authentication anyone who can connect can run code here; add --auth`,
      );
    if (!config["tls-cert"] && !config["public-url"]?.startsWith("https:"))
      log.warn({ host }, "Passwords and tokens cross the network in the clear; set --tls-cert and --tls-key");
  }
  return {
    hasAuth: auth,
    sessionMs: config["session-lifetime"],
    publicUrl: config["public-url"],
    trustedProxies: config["trusted-proxy"],
    sso: ssoSettingsOf(config),
  };
}

function readPem(flag: string, file: string): Buffer {
  try {
    return readFileSync(file);
  } catch (error) {
    throw failure(`Cannot read ${file} (--${flag}): ${systemCode(error)}`);
  }
}

/** Nothing, for plain HTTP. */
export async function loadTls(
  config: Config,
): Promise<{ certificate: Buffer; createServer: ServerFactory } | undefined> {
  const { "tls-cert": certFile, "tls-key": keyFile } = config;
  if (!certFile && !keyFile) return undefined;
  if (!certFile || !keyFile) throw failure("--tls-cert and --tls-key go together");
  const pems = { cert: readPem("tls-cert", certFile), key: readPem("tls-key", keyFile) };
  const [https, tls, { createPrivateKey, X509Certificate }] = await Promise.all([
    import("node:https"),
    import("node:tls"),
    import("node:crypto"),
  ]);
  try {
    tls.createSecureContext(pems);
    // OpenSSL lets a key of another kind pass, and then fails every handshake.
    if (!new X509Certificate(pems.cert).checkPrivateKey(createPrivateKey(pems.key)))
      throw failure("the key is not the certificate's");
  } catch (error) {
    throw failure(`Cannot serve TLS with ${certFile} and ${keyFile}: ${YtError.from(error).message}`);
  }
  return {
    certificate: pems.cert,
    createServer: (options, listener) => https.createServer({ ...options, ...pems }, listener),
  };
}
