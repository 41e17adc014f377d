// The names are those of YTsaurus's operator and Helm chart.
import { isIPv6 } from "node:net";
import type { SignInFlow, UserInfoService } from "../../auth/sso/settings.js";
import { failure } from "../../base/errors.js";
import {
  entriesOf,
  fieldsOf,
  period,
  switchedOn,
  text,
  UNIT_MS,
  webAddress,
  wholeNumber,
} from "./setting.js";

/** The protocol's own, which `authParams` must not replace. */
const RESERVED_PARAMETERS = /^(response_(type|mode)|client_id|redirect_uri|scope|state|code_challenge.*)$/;

function missing(key: string): never {
  throw failure(`"${key}" is missing`);
}

function secret(value: unknown): string {
  if (typeof value === "string" && value !== "") return value;
  throw failure("expected a string");
}

/** Charts write an empty string for an address that the provider lacks. */
const textOrNone = (value: unknown): string | undefined => (value === "" ? undefined : text(value));

function authParams(value: unknown): [string, string][] {
  return entriesOf(value).map(([key, each]) => {
    if (RESERVED_PARAMETERS.test(key)) throw failure(`${JSON.stringify(key)} is set by the server`);
    return [key, text(each)];
  });
}

export function oauthService(value: unknown): UserInfoService {
  const userInfoHandler = (handler: unknown) => fieldsOf(handler, { endpoint: text, loginField: text });
  const parsers = { host: text, port: wholeNumber(1, 65_535), secure: switchedOn, cacheTime: period };
  const fields = fieldsOf(value, { ...parsers, userInfoHandler });
  const { host = missing("host"), port, secure = (port ?? 443) === 443, cacheTime = UNIT_MS.m } = fields;
  const {
    endpoint = missing("userInfoHandler.endpoint"),
    loginField = missing("userInfoHandler.loginField"),
  } = fields.userInfoHandler ?? {};
  if (!isIPv6(host) && !/^[\w.-]+$/.test(host))
    throw failure('"host" must be a bare name, without scheme or port');
  const authority = `${isIPv6(host) ? `[${host}]` : host}${port ? `:${port}` : ""}`;
  const url = webAddress(`${secure ? "https" : "http"}://${authority}/${endpoint.replace(/^\//, "")}`).href;
  return { url, loginField, cacheMs: cacheTime };
}

/** Nothing, if it is switched off. */
export function signInFlow(value: unknown): SignInFlow | undefined {
  const fields = fieldsOf(value, {
    enabled: switchedOn,
    baseURL: webAddress,
    authPath: text,
    tokenPath: text,
    logoutPath: textOrNone,
    clientId: text,
    clientIdEnvName: text,
    clientSecret: secret,
    clientSecretEnvName: text,
    scope: text,
    buttonLabel: text,
    authParams,
  });
  if (fields.enabled === false) return undefined;
  const base = (fields.baseURL ?? missing("baseURL")).href.replace(/\/?$/, "/");
  const under = (path: string): string => webAddress(new URL(path, base).href).href;
  const credential = (key: "clientId" | "clientSecret"): SignInFlow["clientId"] => {
    const [given, variable] = [fields[key], fields[`${key}EnvName`]];
    if (given && variable) throw failure(`"${key}" and "${key}EnvName" exclude each other`);
    return given ?? { variable: variable ?? missing(`${key}EnvName`) };
  };
  return {
    authUrl: under(fields.authPath ?? missing("authPath")),
    tokenUrl: under(fields.tokenPath ?? missing("tokenPath")),
    logoutUrl: fields.logoutPath && under(fields.logoutPath),
    clientId: credential("clientId"),
    clientSecret: credential("clientSecret"),
    scope: fields.scope ?? "openid",
    buttonLabel: fields.buttonLabel ?? "Login via SSO",
    authParams: fields.authParams ?? [],
  };
}
