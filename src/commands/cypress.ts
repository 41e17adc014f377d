import { quote } from "../base/bytes.js";
import { failure } from "../base/errors.js";
import { copy, move } from "../cypress/copying.js";
import { create } from "../cypress/creating.js";
import { exists, get, list } from "../cypress/reading.js";
import { remove, set } from "../cypress/writing.js";
import { richPath, richPathToYson, ypath } from "../ypath/rich-path.js";
import { bare, mapOf, type Yson } from "../yson/node.js";
import {
  flag,
  integer,
  listOf,
  map,
  optional,
  refused,
  type Shape,
  string,
  struct,
  type ValuesOf,
} from "../yson/shape.js";
import { type Context, defineCommand } from "./command.js";

const names = listOf(string);
const keysOnly = struct({ keys: optional(names), paths: refused() });

/** A list of names, or a map with the list under `keys`. */
export const attributeFilter: Shape<string[] | undefined> = optional({
  description: names.description,
  read: (node) => (bare(node) instanceof Map ? keysOnly.read(node).keys : names.read(node)),
});

const readParams = {
  path: ypath,
  attributes: attributeFilter,
  max_size: optional(integer(0)),
  return_only_value: flag,
};

function reader(name: string, read: typeof get): ReturnType<typeof defineCommand> {
  return defineCommand({
    name,
    kind: "read",
    params: readParams,
    run({ path, attributes, max_size, return_only_value }, { master, tx, version }) {
      const value = read(master, tx, path, { attributes, maxSize: max_size });
      return version === 3 || return_only_value ? value : mapOf({ value });
    },
  });
}

const createParams = {
  attributes: optional(map),
  recursive: flag,
  ignore_existing: flag,
  force: flag,
  lock_existing: refused(),
};

const copyParams = {
  source_path: ypath,
  destination_path: ypath,
  recursive: flag,
  force: flag,
  preserve_creation_time: flag,
  preserve_modification_time: flag,
};

function copyOptions(params: ValuesOf<typeof copyParams>): Parameters<typeof copy>[4] {
  return {
    recursive: params.recursive,
    force: params.force,
    preserveCreationTime: params.preserve_creation_time,
    preserveModificationTime: params.preserve_modification_time,
  };
}

function createdId({ version }: Context, key: string, id: string): Yson {
  return version === 3 ? id : mapOf({ [key]: id });
}

export const cypressCommands = [
  reader("get", get),
  reader("list", list),

  defineCommand({
    name: "exists",
    kind: "read",
    params: { path: ypath },
    resultKey: "value",
    run: ({ path }, { master, tx }) => exists(master, tx, path),
  }),

  defineCommand({
    name: "set",
    kind: "mutation",
    input: "structured",
    params: { path: ypath, recursive: flag, force: flag },
    noResult: true,
    run({ path, ...options }, context) {
      if (context.value === undefined) throw failure("Command set needs a value as its input");
      set(context.master, context, path, context.value, options);
      return undefined;
    },
  }),

  defineCommand({
    name: "remove",
    kind: "mutation",
    params: { path: ypath, recursive: flag, force: flag },
    noResult: true,
    run({ path, ...options }, { master, tx }) {
      remove(master, tx, path, options);
      return undefined;
    },
  }),

  defineCommand({
    name: "create",
    kind: "mutation",
    params: { path: optional(ypath), type: string, ...createParams, ignore_type_mismatch: flag },
    run({ path, type, attributes, ignore_existing: ignoreExisting, ...rest }, context) {
      const { master } = context;
      const createObject = master.objectCreators.get(type);
      if (createObject)
        return createdId(
          context,
          "object_id",
          createObject(context, attributes ?? new Map(), ignoreExisting),
        );
      if (!path)
        throw failure(
          `Missing required parameter "path": ${quote(type)} is not a type of object without one`,
        );
      const options = { ...rest, attributes, ignoreExisting, ignoreTypeMismatch: rest.ignore_type_mismatch };
      return createdId(context, "node_id", create(master, context, path, type, options).id);
    },
  }),

  defineCommand({
    name: "link",
    kind: "mutation",
    params: { target_path: ypath, link_path: ypath, ...createParams },
    resultKey: "node_id",
    run({ target_path, link_path, ignore_existing: ignoreExisting, ...rest }, context) {
      const attributes = new Map(rest.attributes).set("target_path", target_path.text);
      return create(context.master, context, link_path, "link", { ...rest, attributes, ignoreExisting }).id;
    },
  }),

  defineCommand({
    name: "copy",
    kind: "mutation",
    params: { ...copyParams, ignore_existing: flag, lock_existing: refused() },
    resultKey: "node_id",
    run(params, context) {
      const options = { ...copyOptions(params), ignoreExisting: params.ignore_existing };
      return copy(context.master, context, params.source_path, params.destination_path, options).id;
    },
  }),

  defineCommand({
    name: "move",
    kind: "mutation",
    params: copyParams,
    resultKey: "node_id",
    run: (params, context) =>
      move(context.master, context, params.source_path, params.destination_path, copyOptions(params)).id,
  }),

  defineCommand({
    name: "parse_ypath",
    kind: "read",
    params: { path: richPath },
    resultKey: "path",
    run: ({ path }) => richPathToYson(path),
  }),
];
