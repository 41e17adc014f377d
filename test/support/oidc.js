// A real OpenID provider on loopback. It demands PKCE, and ends a grant whose refresh token it sees twice.
import { generateKeyPairSync, randomUUID } from "node:crypto";
import { once } from "node:events";
import { rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import Provider from "oidc-provider";
import { temporaryFolder } from "./server.js";

const CLIENT_ID = "tsaurus";
const HOUR_SECONDS = 3600;

// The library's own pages load fonts from the internet.
const page = (body) => `<!doctype html><title>Provider</title><link rel="icon" href="data:,">${body}`;
const LOGIN_PAGE = page(`<form method="post"><input name="login" aria-label="Login">
  <input name="password" type="password" aria-label="Password"><button type="submit">Sign in</button></form>`);

class TestProvider {
  clientSecret = randomUUID();
  /** By login, claims in place of the usual `sub` and `email`, which are both the login. */
  claims = new Map();
  /** By path, how many requests have come. */
  counts = new Map();
  /** While set, every request gets this status. */
  outage = undefined;
  folder = temporaryFolder();
  http = createServer((request, response) =>
    this.serve(request, response).catch((error) => response.writeHead(500).end(String(error))),
  );

  constructor(options) {
    this.options = options;
  }

  /** The settings of a server, as its configuration file has them. */
  settings() {
    return {
      oauthService: {
        host: "127.0.0.1",
        port: this.port,
        secure: false,
        userInfoHandler: { endpoint: "me", loginField: "email" },
      },
      oauth: {
        enabled: true,
        baseURL: `${this.url}/`,
        authPath: "auth",
        tokenPath: "token",
        ...(this.options.hasLogout && { logoutPath: "session/end" }),
        clientIdEnvName: "CLIENT_ID",
        clientSecretEnvName: "CLIENT_SECRET",
        scope: "openid email offline_access",
        buttonLabel: "Login via SSO",
      },
    };
  }

  /** For an `AuthServer`. */
  serverOptions({ args = [], env = {}, ...options } = {}, settings = this.settings()) {
    const file = join(this.folder, `${randomUUID()}.json`);
    writeFileSync(file, JSON.stringify(settings));
    const client = { CLIENT_ID, CLIENT_SECRET: this.clientSecret };
    return { ...options, args: ["--config", file, ...args], env: { ...client, ...env } };
  }

  /** Registers the server's addresses, which are known only once it listens. Grants that were given stay good. */
  admit(serverUrl) {
    const { accessTokenSeconds, rotates, hasLogout } = this.options;
    this.key ??= generateKeyPairSync("ec", { namedCurve: "P-256" }).privateKey.export({ format: "jwk" });
    const client = {
      client_id: CLIENT_ID,
      client_secret: this.clientSecret,
      token_endpoint_auth_method: "client_secret_post",
      id_token_signed_response_alg: "ES256",
      grant_types: ["authorization_code", "refresh_token"],
      redirect_uris: [`${serverUrl}/api/oauth/callback`],
      ...(hasLogout && { post_logout_redirect_uris: [`${serverUrl}/api/oauth/logout/callback`] }),
    };
    const lasting = ["Grant", "IdToken", "Interaction", "RefreshToken", "Session"];
    this.provider = new Provider(this.url, {
      clients: [client],
      jwks: { keys: [this.key] },
      cookies: { keys: [this.clientSecret] },
      claims: { openid: ["sub"], email: ["email", "email_verified"] },
      clockTolerance: 0,
      ttl: {
        AccessToken: accessTokenSeconds,
        ...Object.fromEntries(lasting.map((name) => [name, HOUR_SECONDS])),
      },
      pkce: { required: () => true },
      issueRefreshToken: () => true,
      rotateRefreshToken: rotates,
      findAccount: (_, sub) => ({
        accountId: sub,
        claims: () => ({ sub, email: sub, ...this.claims.get(sub) }),
      }),
      async loadExistingGrant({ oidc: { provider, session } }) {
        const known =
          session.grantIdFor(CLIENT_ID) && (await provider.Grant.find(session.grantIdFor(CLIENT_ID)));
        if (known) return known;
        const grant = new provider.Grant({ clientId: CLIENT_ID, accountId: session.accountId });
        grant.addOIDCScope("openid email offline_access");
        await grant.save();
        return grant;
      },
      renderError(context, { error }) {
        context.type = "html";
        context.body = page(error);
      },
      features: {
        devInteractions: { enabled: false },
        rpInitiatedLogout: {
          enabled: hasLogout,
          logoutSource(context, form) {
            const confirm = '<input type="hidden" name="logout" value="yes" form="op.logoutForm">';
            context.body = page(`${form}${confirm}<script>document.forms[0].submit()</script>`);
          },
        },
      },
    });
    this.handler = this.provider.callback();
  }

  async serve(request, response) {
    const { pathname } = new URL(request.url, this.url);
    this.counts.set(pathname, (this.counts.get(pathname) ?? 0) + 1);
    if (this.outage) return response.writeHead(this.outage).end();
    if (!pathname.startsWith("/interaction/")) return this.handler(request, response);
    if (request.method !== "POST")
      return response.writeHead(200, { "Content-Type": "text/html" }).end(LOGIN_PAGE);
    const accountId = new URLSearchParams(await text(request)).get("login");
    const result = accountId ? { login: { accountId } } : { error: "access_denied" };
    return this.provider.interactionFinished(request, response, result);
  }

  async close() {
    this.http.closeAllConnections();
    await once(this.http.close(), "close");
    rmSync(this.folder, { recursive: true, force: true });
  }
}

/**
 * Any password signs in; an empty login declines.
 * @example
 * const provider = await startProvider({ accessTokenSeconds: 2 });
 * const server = await new AuthServer(provider.serverOptions()).start();
 * provider.admit(server.url);
 */
export async function startProvider({
  accessTokenSeconds = HOUR_SECONDS,
  rotates = true,
  hasLogout = true,
} = {}) {
  const provider = new TestProvider({ accessTokenSeconds, rotates, hasLogout });
  await once(provider.http.listen(0, "127.0.0.1"), "listening");
  const { port } = provider.http.address();
  // Under this name a browser takes it for another site than a server at 127.0.0.1.
  return Object.assign(provider, { port, url: `http://localhost:${port}` });
}
