import { Credentials } from "../../auth/credentials.js";
import { ADMIN_PASSWORD_VARIABLE, ensureAdmin } from "../../auth/first-admin.js";
import type { Config } from "../config.js";
import type { Site } from "./site.js";

/** A master may be opened many times in one run of the server, and a reset is meant once. */
const alreadyReset = new WeakSet<Config>();

export function openCredentials({ master, config, log, url, onError }: Site): Credentials {
  const credentials = new Credentials(master, onError);
  if (!config.auth || url === "") return credentials;
  ensureAdmin(credentials, {
    password: process.env[ADMIN_PASSWORD_VARIABLE],
    resets: config["reset-admin-password"] && !alreadyReset.has(config),
    onSet() {
      if (!master.state.isReadOnly) alreadyReset.add(config);
      log.info({}, `The password of admin is set from ${ADMIN_PASSWORD_VARIABLE}`);
    },
  });
  return credentials;
}
