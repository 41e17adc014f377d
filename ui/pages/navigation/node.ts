import { Code, YtError } from "../../../src/base/errors.js";
import type { Yson } from "../../../src/yson/node.js";
import { batch, JUST_LOOKING } from "../../api/commands.js";
import type { IconName } from "../../components/icon.js";
import { readablePath, unfollowed } from "../../lib/paths.js";
import { at, bytes, entries, flag, text } from "../../lib/values.js";

export interface CypressNode {
  path: string;
  /** Empty for a part of a document or of an attribute. */
  type: string;
  attributes: Yson;
  /** If the path names a link, where that leads. The rest then describes the target, if there is one. */
  linkTarget?: string;
}

/** These read as `#` unless they are asked for by name. */
const OPAQUE_ATTRIBUTES = ["schema", "locks", "path", "tablets"];

export async function loadNode(path: string, signal: AbortSignal): Promise<CypressNode | "missing"> {
  if (path.endsWith("/@")) return { path, type: "", attributes: null };
  const own = unfollowed(path);
  const replies = await batch(
    [
      ["exists", { path: own, ...JUST_LOOKING }],
      ["get", { path: `${own}/@`, attributes: ["type", "target_path"], ...JUST_LOOKING }],
      ["get", { path: `${path}/@`, ...JUST_LOOKING }],
      ["get", { path: `${path}/@`, attributes: OPAQUE_ATTRIBUTES, ...JUST_LOOKING }],
    ],
    signal,
  );
  const [exists, link, plain, opaque] = replies.map((reply) =>
    reply instanceof YtError ? undefined : at(reply, "value"),
  );
  if (exists === false) return "missing";
  const linkTarget = bytes(link, "type") === "link" ? readablePath(bytes(link, "target_path")) : undefined;
  const [, , problem] = replies;
  if (problem instanceof YtError) {
    if (linkTarget !== undefined && own !== path) return loadNode(own, signal);
    if (exists === undefined || problem.hasCode(Code.AuthorizationError)) throw problem;
  }
  const attributes = new Map([...entries(plain), ...entries(opaque)]);
  return { path, type: text(attributes, "type"), attributes, linkTarget };
}

/** Whether a node of this type has children that can be listed. */
export function isDirectory(type: string): boolean {
  return /^(map_node|account_tree)$|_map$|^scheduler_pool/.test(type);
}

export function iconOf(type: string, isDynamic: boolean): IconName {
  if (isDirectory(type)) return "folder";
  if (type === "table") return isDynamic ? "dynamic" : "table";
  const named: IconName[] = ["file", "link", "document", "user", "group", "account"];
  return named.find((name) => name === type) ?? "value";
}

export function kindOf(type: string, isDynamic: boolean): string {
  if (type === "map_node") return "directory";
  return isDynamic ? "dynamic table" : type.replace(/_node$/, "").replaceAll("_", " ");
}

export function isDynamic({ attributes }: CypressNode): boolean {
  return flag(attributes, "dynamic");
}
