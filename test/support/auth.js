// A server with --auth, and clients for its users.
import { createHash } from "node:crypto";
import { afterAll, beforeAll, onTestFinished } from "vitest";
import { Api, ApiError } from "./api.js";
import { TestServer } from "./server.js";

export const ADMIN_PASSWORD = "the first admin's password";

export const sha256 = (text) => createHash("sha256").update(text).digest("hex");

export const basic = (user, password) => `Basic ${Buffer.from(`${user}:${password}`).toString("base64")}`;

/** A client that sends `headers` with every request. */
export class UserApi extends Api {
  static withToken(url, token) {
    return Object.assign(new UserApi(url, { Authorization: `OAuth ${token}` }), { token });
  }

  /** Signs in by password, and then sends the cookie and the CSRF token. */
  static async signIn(url, user, password) {
    const headers = { Authorization: basic(user, password) };
    const reply = await new Api(url).http("/login", { method: "POST", headers });
    if (reply.status !== 200) throw new ApiError(JSON.parse(reply.text));
    const api = new UserApi(url, { Cookie: reply.headers["set-cookie"][0].split(";")[0] });
    api.headers["X-Csrf-Token"] = JSON.parse((await api.http("/auth/whoami")).text).csrf_token;
    return api;
  }

  constructor(url, headers, defaults) {
    super(url, defaults);
    this.headers = headers;
  }

  under(transaction_id) {
    return new UserApi(this.url, this.headers, { transaction_id });
  }

  open(path, options = {}) {
    return super.open(path, { ...options, headers: { ...this.headers, ...options.headers } });
  }
}

/** `api` is admin's, by `token`; `nobody` sends no credentials. The token holds over restarts. */
export class AuthServer extends TestServer {
  constructor({ args = [], env = {}, ...options } = {}) {
    super({ ...options, args: ["--auth", ...args], env: { TSAURUS_ADMIN_PASSWORD: ADMIN_PASSWORD, ...env } });
  }

  async start() {
    await super.start();
    this.nobody = new Api(this.url);
    this.token ??= await (await this.signIn("admin", ADMIN_PASSWORD)).call("issue_token", { user: "admin" });
    this.api = UserApi.withToken(this.url, this.token);
    return this;
  }

  signIn(user, password) {
    return UserApi.signIn(this.url, user, password);
  }

  /** A client with a new token of a user who exists. */
  async apiOf(user) {
    return UserApi.withToken(this.url, await this.api.call("issue_token", { user }));
  }

  /** Makes a user, and returns their client. A password costs a slow hash. */
  async addUser(name, { password, groups = [] } = {}) {
    await this.api.call("create", { type: "user", attributes: { name } });
    for (const group of groups) await this.api.call("add_member", { group, member: name });
    if (password)
      await this.api.call("set_user_password", { user: name, new_password_sha256: sha256(password) });
    return this.apiOf(name);
  }
}

/** One server for the tests of a file. */
export function useAuthServer(options) {
  const server = new AuthServer(options);
  beforeAll(() => server.start().then(() => {}));
  afterAll(() => server.dispose());
  return server;
}

/** A server, not yet started, that is disposed of when the current test ends. */
export function ownAuthServer(options) {
  const server = new AuthServer(options);
  onTestFinished(() => server.dispose());
  return server;
}
