import { createHash } from "node:crypto";
import type { Node } from "../../cypress/node.js";
import { type Credentials, SIGNED_OUT_MS } from "../credentials.js";
import { invalidCredentials } from "../errors.js";
import { sha256 } from "../secrets.js";
import { userFor } from "./accounts.js";
import { ExpiringMap } from "./expiring-map.js";
import { type Person, requestPerson, requestTokens, type Tokens } from "./provider.js";
import { Refresher } from "./refresher.js";
import type { SignInFlow, SsoSettings } from "./settings.js";

/** What a browser has of the provider's tokens. */
export interface Presented {
  access?: string;
  refresh?: string;
}

function urlWith(address: string, parameters: Iterable<[string, string]>): string {
  const url = new URL(address);
  for (const [name, value] of parameters) url.searchParams.set(name, value);
  return url.href;
}

/** The authorization-code flow of OAuth 2.0 with PKCE. Who a user is, only the provider's user-info service says. */
export class Sso {
  private readonly people = new ExpiringMap<Promise<Person | undefined>>();
  private readonly refresher: Refresher | undefined;
  /** Some providers give a person another id for each client. */
  private readonly provider: string;

  constructor(private readonly settings: SsoSettings) {
    const { flow, userInfo } = settings;
    this.provider = `${userInfo.url} ${flow?.clientId ?? ""}`;
    this.refresher =
      flow &&
      new Refresher((refresh_token) => requestTokens(flow, { grant_type: "refresh_token", refresh_token }));
  }

  authorizationUrl(
    flow: SignInFlow<string>,
    attempt: { redirectUri: string; state: string; verifier: string; asksAgain: boolean },
  ): string {
    const own = {
      response_type: "code",
      client_id: flow.clientId,
      redirect_uri: attempt.redirectUri,
      scope: flow.scope,
      state: attempt.state,
      code_challenge: createHash("sha256").update(attempt.verifier).digest("base64url"),
      code_challenge_method: "S256",
      ...(attempt.asksAgain ? { max_age: "0" } : {}),
    };
    return urlWith(flow.authUrl, [...flow.authParams, ...Object.entries(own)]);
  }

  async signIn(
    credentials: Credentials,
    flow: SignInFlow<string>,
    grant: { code: string; code_verifier: string; redirect_uri: string },
  ): Promise<{ user: Node; tokens: Tokens }> {
    const tokens = await requestTokens(flow, { grant_type: "authorization_code", ...grant });
    const user = userFor(credentials, this.provider, await this.ownerOfNew(tokens), true);
    // A provider may hand out the same token again.
    credentials.master.state.mutate(() => {
      for (const key of keysOf(tokens)) credentials.signedOut.delete(key);
    });
    return { user, tokens };
  }

  /** `onRenewal` gets the tokens that the browser must keep from now on. */
  async identify(
    credentials: Credentials,
    presented: Presented,
    onRenewal: (tokens: Tokens) => void,
  ): Promise<Node> {
    const { access, refresh } = presented;
    const refuseSignedOut = (tokens: Presented): void => {
      if (keysOf(tokens).some((key) => credentials.signedOut.get(key)))
        throw invalidCredentials("You have signed out");
    };
    refuseSignedOut(presented);
    if (refresh) this.refresher?.noteSeen(refresh);
    let person = access ? await this.ownerOf(access) : undefined;
    if (!person) {
      if (!refresh || !this.refresher) throw invalidCredentials("Your SSO session has ended; sign in again");
      const tokens = await this.refresher.renew(refresh, async (latest) => {
        refuseSignedOut(latest);
        const isLive =
          latest.access !== access && (latest.accessExpiresAt ?? Number.POSITIVE_INFINITY) > Date.now();
        return isLive && (await this.ownerOf(latest.access, latest.accessExpiresAt)) !== undefined;
      });
      refuseSignedOut(presented);
      onRenewal(tokens);
      person = await this.ownerOfNew(tokens);
    }
    return userFor(credentials, this.provider, person, false);
  }

  /** From now on the tokens are refused here, whatever the provider thinks of them. */
  async signOut(credentials: Credentials, presented: Presented): Promise<void> {
    const latest = presented.refresh ? await this.refresher?.latest(presented.refresh) : undefined;
    credentials.master.state.mutate(() => {
      for (const key of [...keysOf(presented), ...keysOf(latest ?? {})])
        credentials.signedOut.set(key, { expiresAt: Date.now() + SIGNED_OUT_MS });
    });
  }

  private async ownerOfNew({ access, accessExpiresAt }: Tokens): Promise<Person> {
    const person = await this.ownerOf(access, accessExpiresAt);
    if (!person)
      throw invalidCredentials("The identity provider refuses its own token; check oauthService and scope");
    return person;
  }

  /** Requests that come together share one question. Only a yes is remembered. */
  private ownerOf(accessToken: string, expiresAt = Number.POSITIVE_INFINITY): Promise<Person | undefined> {
    const key = sha256(accessToken);
    const known = this.people.get(key);
    if (known) return known;
    const { userInfo } = this.settings;
    const asking = requestPerson(userInfo, accessToken);
    this.people.set(key, asking, Math.min(expiresAt, Date.now() + userInfo.cacheMs));
    void asking.catch(() => undefined).then((person) => person || this.people.delete(key));
    return asking;
  }
}

function keysOf({ access, refresh }: Presented): string[] {
  return [access, refresh].flatMap((token) => (token ? [sha256(token)] : []));
}
