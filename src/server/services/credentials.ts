import { Credentials } from "../../auth/credentials.js";
import type { Site } from "./site.js";

export function openCredentials(_site: Site): Credentials {
  return new Credentials();
}
