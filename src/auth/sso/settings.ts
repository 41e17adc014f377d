export interface UserInfoService {
  url: string;
  loginField: string;
  /** How long its answer about a token is believed. */
  cacheMs: number;
}

/** Until the server starts, the client's id and secret may be names of environment variables. */
export interface SignInFlow<Credential = string | { variable: string }> {
  authUrl: string;
  tokenUrl: string;
  logoutUrl: string | undefined;
  clientId: Credential;
  clientSecret: Credential;
  scope: string;
  buttonLabel: string;
  authParams: [string, string][];
}

export interface SsoSettings {
  userInfo: UserInfoService;
  /** Without it, something else has to put access tokens into cookies. */
  flow: SignInFlow<string> | undefined;
}
