import { quote, toText } from "../base/bytes.js";
import { failure } from "../base/errors.js";
import { attributeFilter } from "../cypress/attribute-filter.js";
import { concatenate } from "../cypress/concatenating.js";
import { type CopyOptions, copy, move, PRESERVABLE } from "../cypress/copying.js";
import { create, type ExistingOptions } from "../cypress/creating.js";
import { exists, get, list } from "../cypress/reading.js";
import { writePathAttributes } from "../cypress/table-upload.js";
import { resolveError } from "../cypress/value-paths.js";
import { remove, set, setAttributes } from "../cypress/writing.js";
import { pathWith, richPath, richPathToYson, ypath } from "../ypath/rich-path.js";
import { mapOf, type Yson } from "../yson/node.js";
import {
  boolean,
  flag,
  hint,
  integer,
  listOf,
  map,
  mapped,
  optional,
  readAt,
  refused,
  string,
  type ValuesOf,
  withDefault,
} from "../yson/shape.js";
import { type Context, defineCommand } from "./command.js";

const readParams = {
  path: ypath,
  attributes: optional(attributeFilter),
  max_size: optional(integer(0)),
  return_only_value: flag,
  node_count_limit: hint,
  result_size_limit: hint,
};

function reader(name: string, read: typeof get): ReturnType<typeof defineCommand> {
  return defineCommand({
    name,
    permission: ["read"],
    kind: "read",
    params: readParams,
    run({ path, attributes, max_size, return_only_value }, { master, tx, user, version }) {
      const value = read(master, tx, path, { user, attributes, maxSize: max_size });
      return version === 3 || return_only_value ? value : mapOf({ value });
    },
  });
}

const existingParams = { recursive: flag, force: flag, ignore_existing: flag, lock_existing: flag };

function existingOptions(params: ValuesOf<typeof existingParams>): ExistingOptions {
  const { recursive, force, ignore_existing: ignoreExisting, lock_existing: lockExisting } = params;
  return { recursive, force, ignoreExisting, lockExisting };
}

const noSelectors = {
  ranges: refused(),
  lower_limit: refused(),
  upper_limit: refused(),
  columns: refused(),
  rename_columns: refused(),
};

/** Were its ranges ignored, a request to remove or replace some rows would take all of them. */
const wholeNode = mapped(pathWith(noSelectors), ({ path }) => path);

const transferParams = {
  source_path: wholeNode,
  destination_path: wholeNode,
  recursive: flag,
  force: flag,
  preserve_account: flag,
  preserve_acl: flag,
  preserve_owner: flag,
  preserve_creation_time: flag,
  preserve_modification_time: flag,
  preserve_expiration_time: flag,
  preserve_expiration_timeout: flag,
  pessimistic_quota_check: hint,
  enable_cross_cell_copying: hint,
  allow_secondary_index_abandonment: hint,
};

function transferOptions(params: ValuesOf<typeof transferParams>): CopyOptions {
  const preserve = PRESERVABLE.filter((name) => params[`preserve_${name}`]);
  return { recursive: params.recursive, force: params.force, preserve };
}

/** Whole chunks are joined, so no part of a source can be chosen. */
const wholeSource = pathWith({ ...noSelectors, transaction_id: refused() });

/** Applies the input of a command that sets something. */
function applyInput(
  { master, value }: Context,
  isUntracked: boolean,
  apply: (input: Yson) => void,
): undefined {
  if (value === undefined) throw failure("The command needs a value as its input");
  if (isUntracked) master.versions.untracked(() => apply(value));
  else apply(value);
  return undefined;
}

function createdId({ version }: Context, key: string, id: string): Yson {
  return version === 3 ? id : mapOf({ [key]: id });
}

export const cypressCommands = [
  reader("get", get),
  reader("list", list),

  defineCommand({
    name: "exists",
    permission: ["read"],
    kind: "read",
    params: { path: ypath },
    resultKey: "value",
    run: ({ path }, { master, tx, user }) => exists(master, tx, path, true, user),
  }),

  defineCommand({
    name: "set",
    permission: ["write", "administer", "remove"],
    kind: "mutation",
    input: "structured",
    params: { path: ypath, recursive: flag, force: flag, suppress_modification_tracking: flag },
    noResult: true,
    run: ({ path, suppress_modification_tracking, ...options }, context) =>
      applyInput(context, suppress_modification_tracking, (value) =>
        set(context.master, context, path, value, options),
      ),
  }),

  defineCommand({
    name: "multiset_attributes",
    permission: ["write", "administer"],
    versions: [4],
    kind: "mutation",
    input: "structured",
    params: { path: ypath, force: hint, suppress_modification_tracking: flag },
    noResult: true,
    run: ({ path, suppress_modification_tracking }, context) =>
      applyInput(context, suppress_modification_tracking, (value) =>
        setAttributes(context.master, context.tx, path, readAt("Attributes", map, value), context.user),
      ),
  }),

  defineCommand({
    name: "remove",
    permission: ["remove", "write"],
    kind: "mutation",
    params: { path: wholeNode, recursive: flag, force: flag },
    noResult: true,
    run({ path, ...options }, { master, tx, user }) {
      remove(master, tx, path, { ...options, user });
      return undefined;
    },
  }),

  defineCommand({
    name: "create",
    permission: ["write", "use"],
    kind: "mutation",
    params: {
      path: optional(ypath),
      type: string,
      attributes: optional(map),
      ...existingParams,
      ignore_type_mismatch: flag,
      sync: hint,
    },
    run(params, context) {
      const { path, type, attributes = new Map() } = params;
      const { master } = context;
      const createObject = master.objectCreators.get(type);
      if (createObject)
        return createdId(context, "object_id", createObject(context, attributes, params.ignore_existing));
      if (!path)
        throw failure(
          `Missing required parameter "path": ${quote(type)} is not a type of object without one`,
        );
      const options = {
        ...existingOptions(params),
        attributes,
        ignoreTypeMismatch: params.ignore_type_mismatch,
      };
      return createdId(context, "node_id", create(master, context, path, type, options).id);
    },
  }),

  defineCommand({
    name: "link",
    permission: ["write"],
    kind: "mutation",
    params: { target_path: ypath, link_path: ypath, attributes: optional(map), ...existingParams },
    resultKey: "node_id",
    run(params, context) {
      const { master, tx } = context;
      const { target_path, link_path } = params;
      if (!params.force && !exists(master, tx, target_path, true, context.user)) {
        throw resolveError(
          target_path,
          `nothing is there, and only "force" links ${toText(link_path.text)} to nothing`,
        );
      }
      const attributes = new Map(params.attributes).set("target_path", target_path.text);
      return create(master, context, link_path, "link", { ...existingOptions(params), attributes }).id;
    },
  }),

  defineCommand({
    name: "copy",
    permission: ["read", "write"],
    kind: "mutation",
    params: { ...transferParams, ...existingParams },
    resultKey: "node_id",
    run(params, context) {
      const options = { ...transferOptions(params), ...existingOptions(params) };
      return copy(context.master, context, params.source_path, params.destination_path, options).id;
    },
  }),

  defineCommand({
    name: "move",
    permission: ["read", "write", "remove"],
    kind: "mutation",
    params: {
      ...transferParams,
      preserve_creation_time: withDefault(boolean, true),
      preserve_acl: withDefault(boolean, true),
    },
    resultKey: "node_id",
    run: (params, context) =>
      move(context.master, context, params.source_path, params.destination_path, transferOptions(params)).id,
  }),

  defineCommand({
    name: "concatenate",
    permission: ["read", "write"],
    kind: "mutation",
    params: {
      source_paths: listOf(wholeSource),
      destination_path: pathWith(writePathAttributes),
      uniqualize_chunks: flag,
    },
    noResult: true,
    run({ source_paths, destination_path, uniqualize_chunks }, context) {
      const sources = source_paths.map(({ path }) => path);
      concatenate(context.master, context, sources, destination_path, uniqualize_chunks);
      return undefined;
    },
  }),

  defineCommand({
    name: "parse_ypath",
    permission: "any_user",
    kind: "read",
    params: { path: richPath },
    resultKey: "path",
    run: ({ path }) => richPathToYson(path),
  }),
];
