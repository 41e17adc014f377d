import { Fleet } from "../../bundles/fleet.js";
import type { Site } from "./site.js";

export function openFleet(_site: Site): Fleet {
  return new Fleet();
}
