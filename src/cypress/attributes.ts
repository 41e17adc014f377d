import { type ByteString, quote } from "../base/bytes.js";
import { getOrAdd } from "../base/collections.js";
import { Code, failure, YtError } from "../base/errors.js";
import { ATTRIBUTE_BYTES_MAX, CYPRESS_YSON_DEPTH_MAX, NODE_NAME_BYTES_MAX } from "../base/limits.js";
import type { Yson, YsonMap } from "../yson/node.js";
import { readAt, type Shape } from "../yson/shape.js";
import { encodeYson } from "../yson/tree.js";
import type { Permission } from "./access/acl.js";
import type { Actor } from "./creating.js";
import type { Node } from "./node.js";
import type { Scope } from "./transactions.js";
import { depthOf } from "./value-paths.js";

interface Declared {
  name: string;
  /** The node types that have it; all if missing. On other nodes the name is free for users. */
  types?: readonly string[];
  /** What a user needs on the node to change it; `write` if missing. */
  permission?: Permission;
  /** Throws if a change takes more than that, and the user lacks it. Undefined stands for a removal. */
  authorize?(actor: Actor, node: Node, value: Yson | undefined): void;
}

export interface ComputedAttribute extends Declared {
  /** Undefined if this node lacks it. `reader` may read the node, and is missing if the server asks for itself. */
  compute(node: Node, tx: Scope, reader?: ByteString): Yson | undefined;
  /** Costly or long: shown as an entity unless asked for by name. */
  opaque?: boolean;
  /** For an opaque one that only some nodes of its types have. */
  appliesTo?(node: Node): boolean;
  /** Missing if it cannot be set. */
  write?(node: Node, tx: Scope, value: Yson): void;
}

export interface StoredAttribute extends Declared {
  /** Checks a value, and gives the form to store. */
  shape: Shape<Yson>;
  /** What it reads as when it is not set. */
  fallback?: Yson;
  /** The same, where that depends on the node. */
  fallbackFor?(node: Node, tx: Scope): Yson;
  /** Like a user attribute, it goes when all attributes are replaced or removed. */
  clearable?: boolean;
  /** A new node takes it from the nearest directory above that has it. */
  inherited?: boolean;
  /** It gives or takes rights, so another's lock must not hold up a change that is made outside transactions. */
  isRule?: boolean;
}

export type AttributeDefinition = ComputedAttribute | StoredAttribute;

export function checkValueLimits(what: string, value: Yson): void {
  if (depthOf(value) > CYPRESS_YSON_DEPTH_MAX) {
    throw failure(`${what} is nested deeper than the limit of ${CYPRESS_YSON_DEPTH_MAX}`);
  }
}

export function checkAttributeLimits(name: ByteString, value: Yson): void {
  const what = `Attribute ${quote(name)}`;
  if (name === "" || name.length > NODE_NAME_BYTES_MAX) {
    const message = `${what} must have a name of 1 to ${NODE_NAME_BYTES_MAX} bytes, the limit`;
    throw new YtError(Code.MaxKeyLengthViolation, message);
  }
  checkValueLimits(what, value);
  if (encodeYson(value).length > ATTRIBUTE_BYTES_MAX) {
    throw new YtError(
      Code.MaxAttributeSizeViolation,
      `${what} is over the limit of ${ATTRIBUTE_BYTES_MAX} bytes`,
    );
  }
}

export function builtIn(name: ByteString): YtError {
  return failure(`Attribute ${quote(name)} is built in and cannot be changed`);
}

/** The system attributes of nodes. Any other name is the user's, and is stored as it is given. */
export class Attributes {
  private readonly definitions = new Map<string, AttributeDefinition[]>();
  private readonly inheritedByType = new Map<string, string[]>();

  register(...definitions: AttributeDefinition[]): void {
    this.inheritedByType.clear();
    for (const definition of definitions)
      getOrAdd(this.definitions, definition.name, () => []).push(definition);
  }

  /** Of several for one name, the last registered that covers the type. */
  definition(type: string, name: ByteString): AttributeDefinition | undefined {
    return this.definitions.get(name)?.findLast(({ types }) => types?.includes(type) ?? true);
  }

  get(tx: Scope, node: Node, name: ByteString, reader?: ByteString): Yson | undefined {
    const definition = this.definition(node.type, name);
    if (definition && "compute" in definition) return definition.compute(node, tx, reader);
    if (node.attributes.has(name)) return node.attributes.get(name);
    return definition?.fallbackFor ? definition.fallbackFor(node, tx) : definition?.fallback;
  }

  all(tx: Scope, node: Node, reader: ByteString): YsonMap {
    const all: YsonMap = new Map();
    for (const name of [...this.definitions.keys(), ...node.attributes.keys()]) {
      const definition = this.definition(node.type, name);
      if (definition && "appliesTo" in definition && definition.appliesTo?.(node) === false) continue;
      const value =
        definition && "opaque" in definition && definition.opaque ? null : this.get(tx, node, name, reader);
      if (value !== undefined) all.set(name, value);
    }
    return all;
  }

  userNames(node: Node): ByteString[] {
    return [...node.attributes.keys()].filter((name) => !this.definition(node.type, name));
  }

  clearableNames(node: Node): ByteString[] {
    return [...node.attributes.keys()].filter((name) => {
      const definition = this.definition(node.type, name);
      return !definition || ("shape" in definition && definition.clearable);
    });
  }

  inheritedNames(type: string): readonly string[] {
    return getOrAdd(this.inheritedByType, type, () =>
      [...this.definitions.keys()].filter((name) => {
        const definition = this.definition(type, name);
        return definition && "shape" in definition && definition.inherited;
      }),
    );
  }

  /** The form in which to store a value; undefined stands for a removal. */
  check<V extends Yson | undefined>(type: string, name: ByteString, value: V): Yson | V {
    const definition = this.definition(type, name);
    const what = `Attribute ${quote(name)}`;
    if (definition && "compute" in definition) throw builtIn(name);
    if (value === undefined) return value;
    checkAttributeLimits(name, value);
    return definition ? readAt(what, definition.shape, value) : value;
  }
}
