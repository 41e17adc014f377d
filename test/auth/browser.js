// As much of a browser as single sign-on needs: cookies by host, redirects and forms.
import { Api } from "../support/api.js";

export class Browser extends Api {
  jars = new Map();
  headers = {};

  jarOf(url = this.url) {
    const { hostname } = new URL(url);
    if (!this.jars.has(hostname)) this.jars.set(hostname, new Map());
    return this.jars.get(hostname);
  }

  /** Another browser with the cookies that this one has now. */
  copy() {
    return Object.assign(new Browser(this.url), { jars: structuredClone(this.jars), headers: this.headers });
  }

  /** Cookies are kept past their time; `expire` drops one. */
  async open(address, options = {}) {
    const url = new URL(address, this.url);
    const jar = this.jarOf(url);
    const Cookie = [...jar].map((pair) => pair.join("=")).join("; ");
    const headers = { Cookie, ...this.headers, ...options.headers };
    const response = await new Api(url.origin).open(url.pathname + url.search, { ...options, headers });
    for (const line of response.headers["set-cookie"] ?? []) {
      const [, name, value] = /^([^=]+)=([^;]*)/.exec(line);
      if (value === "") jar.delete(name);
      else jar.set(name, value);
    }
    return response;
  }

  expire() {
    this.jarOf().delete("yt_oauth_access_token");
  }

  /** Follows redirects and submits the provider's forms. Returns the first address that `isEnd`, without going there. */
  async travel(address, fields, isEnd) {
    let [url, body] = [new URL(address, this.url), undefined];
    while (!isEnd(url)) {
      const headers = { Accept: "text/html", "Sec-Fetch-Site": "cross-site" };
      if (body) headers["Content-Type"] = "application/x-www-form-urlencoded";
      const reply = await this.http(url.href, { method: body ? "POST" : "GET", headers, body });
      const action = /<form(?:[^>]* action="([^"]*)")?/.exec(reply.text);
      if (!reply.headers.location && !action) throw new Error(`Stuck at ${url}: ${reply.text}`);
      const hidden = [...reply.text.matchAll(/type="hidden" name="(\w+)" value="([^"]*)"/g)].map((found) =>
        found.slice(1),
      );
      body = reply.headers.location
        ? undefined
        : String(new URLSearchParams([...hidden, ...Object.entries(fields)]));
      url = new URL(reply.headers.location ?? action[1] ?? "", url);
    }
    return url;
  }

  isAtPage = (url) => url.origin === this.url && !url.pathname.includes("oauth/");

  /** The address with the code, to which the provider sends the browser. */
  callbackFor(login) {
    return this.travel("/oauth/login", { login }, (url) => url.pathname === "/api/oauth/callback");
  }

  /** Returns what the page that it ends at would learn. */
  async signIn(login, start = "/oauth/login") {
    this.landing = await this.travel(start, { login }, this.isAtPage);
    return this.session();
  }

  async session() {
    const session = JSON.parse((await this.http("/auth/session")).text);
    this.headers = { "X-Csrf-Token": session.csrf_token };
    return session;
  }

  async signOut() {
    const { redirect } = JSON.parse((await this.http("/logout", { method: "POST" })).text);
    return redirect && this.travel(redirect, {}, this.isAtPage);
  }

  async whoami() {
    const { status, text } = await this.http("/auth/whoami");
    return status === 200 ? JSON.parse(text).login : status;
  }
}
