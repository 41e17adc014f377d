// Whether rows that fit one schema fit another.
import { quote } from "../base/bytes.js";
import { Code, YtError } from "../base/errors.js";
import { type Column, describeKey, isKeyPrefix, keyColumnsOf, type TableSchema } from "./table-schema.js";
import {
  describeType,
  isComposite,
  isNullable,
  type LogicalType,
  type Member,
  type PrimitiveName,
  untagged,
} from "./types.js";

/** `full`: chunks may be shared as they are. `validate`: some rows may not fit, so each must be rewritten. */
export type Compatibility = { level: "full" } | { level: "validate" | "incompatible"; reason: string };

const FULL: Compatibility = { level: "full" };
const RANKS = { incompatible: 0, validate: 1, full: 2 };

function incompatible(reason: string): Compatibility {
  return { level: "incompatible", reason };
}

function worst(results: readonly Compatibility[]): Compatibility {
  return results.reduce((a, b) => (RANKS[b.level] < RANKS[a.level] ? b : a), FULL);
}

/** In each, a type holds every value of those before it. */
const WIDENINGS: PrimitiveName[][] = [
  ["int8", "int16", "int32", "int64"],
  ["uint8", "uint16", "uint32", "uint64"],
  ["float", "double"],
  ["utf8", "string"],
];

function primitiveLevel(from: PrimitiveName, to: PrimitiveName): Compatibility["level"] {
  if (from === to || (to === "any" && from !== "json" && from !== "uuid")) return "full";
  const family = WIDENINGS.find((names) => names.includes(from) && names.includes(to));
  if (!family) return "incompatible";
  return family.indexOf(from) < family.indexOf(to) ? "full" : "validate";
}

function unwrap(type: LogicalType): { core: LogicalType; optionals: number } {
  const core = untagged(type);
  if (core.kind !== "optional") return { core, optionals: 0 };
  const inner = unwrap(core.item);
  return { core: inner.core, optionals: inner.optionals + 1 };
}

/** Values are stored by position, so members may only be added at the end. */
function membersCompatibility(
  from: Member[],
  to: Member[],
  isVariant: boolean,
  place: string,
): Compatibility {
  const kept = from.map(({ name, type }, i) =>
    to[i]?.name === name
      ? typeCompatibility(type, to[i].type, `${place}.${quote(name)}`)
      : incompatible(`member ${quote(name)} of ${place} is removed, renamed or moved`),
  );
  const required = isVariant ? undefined : to.slice(from.length).find(({ type }) => !isNullable(type));
  if (required) kept.push(incompatible(`new member ${quote(required.name)} of ${place} is not optional`));
  return worst(kept);
}

/** `place` names the value in reasons. */
export function typeCompatibility(fromType: LogicalType, toType: LogicalType, place: string): Compatibility {
  const changed = (level: Compatibility["level"]): Compatibility =>
    level === "full"
      ? FULL
      : { level, reason: `${place} changes from ${describeType(fromType)} to ${describeType(toType)}` };
  const { core: from, optionals: had } = unwrap(fromType);
  const { core: to, optionals: has } = unwrap(toType);
  if (had !== has && had + has > 1) return changed("incompatible");

  let values = changed("incompatible");
  if (from.kind === "primitive" && to.kind === "primitive")
    values = changed(primitiveLevel(from.name, to.name));
  else if (from.kind === "decimal" && to.kind === "decimal") {
    if (from.precision === to.precision && from.scale === to.scale) values = FULL;
  } else if (from.kind === "list" && to.kind === "list") {
    values = typeCompatibility(from.item, to.item, `${place}.<item>`);
  } else if (from.kind === "dict" && to.kind === "dict") {
    const keys = typeCompatibility(from.key, to.key, `${place}.<key>`);
    values = worst([keys, typeCompatibility(from.value, to.value, `${place}.<value>`)]);
  } else if ("members" in from && "members" in to && from.kind === to.kind) {
    values = membersCompatibility(from.members, to.members, from.kind === "variant_struct", place);
  } else if ("elements" in from && "elements" in to && from.kind === to.kind) {
    const added = to.elements.length - from.elements.length;
    if (added === 0 || (added > 0 && from.kind === "variant_tuple")) {
      values = worst(
        from.elements.map((item, i) => typeCompatibility(item, to.elements[i], `${place}.${i}`)),
      );
    }
  }
  return worst([values, changed(had > has ? "validate" : "full")]);
}

export interface CompatibilityOptions {
  /** For writers that put the rows in order themselves, or check it. */
  ignoreSortOrder?: boolean;
  /** Lets the output have computed columns that the input lacks; the rows are then rewritten. */
  allowNewComputedColumns?: boolean;
}

function columnCompatibility(
  from: Column | undefined,
  to: Column,
  input: TableSchema,
  options: CompatibilityOptions,
): Compatibility {
  const place = `column ${quote(to.name)}`;
  if (from) {
    for (const field of ["expression", "aggregate"] as const) {
      if (to[field] !== undefined && to[field] !== from[field]) {
        return incompatible(`${place} has another ${field} in the output`);
      }
    }
    return typeCompatibility(from.type, to.type, place);
  }
  if (to.expression !== undefined) {
    const level = options.allowNewComputedColumns ? "validate" : "incompatible";
    return { level, reason: `computed ${place} is missing from the input` };
  }
  if (!input.strict) return incompatible(`${place} is missing from the input schema, which is not strict`);
  return isNullable(to.type) ? FULL : incompatible(`required ${place} is missing from the input`);
}

function orderCompatibility(input: TableSchema, output: TableSchema): Compatibility {
  const [from, to] = [keyColumnsOf(input), keyColumnsOf(output)];
  if (!isKeyPrefix(to, from)) {
    return incompatible(
      `the output key ${describeKey(to)} does not start the input key ${describeKey(from)}`,
    );
  }
  const keepsUnique = input.uniqueKeys && from.length === to.length;
  return output.uniqueKeys && !keepsUnique ? incompatible("the output needs unique keys") : FULL;
}

export function schemaCompatibility(
  input: TableSchema,
  output: TableSchema,
  options: CompatibilityOptions = {},
): Compatibility {
  if (output.strict && !input.strict) return incompatible("the output schema is strict and the input is not");
  const inputs = new Map(input.columns.map((column) => [column.name, column]));
  const outputs = new Set(output.columns.map((column) => column.name));
  // Without its type, a composite would read back by position.
  const lost = input.columns.find(
    ({ name, type }) => !outputs.has(name) && (output.strict || isComposite(type)),
  );
  if (lost) return incompatible(`column ${quote(lost.name)} is missing from the output schema`);
  return worst([
    ...output.columns.map((column) => columnCompatibility(inputs.get(column.name), column, input, options)),
    options.ignoreSortOrder ? FULL : orderCompatibility(input, output),
  ]);
}

export function incompatibleSchemas(reason: string): YtError {
  return new YtError(Code.IncompatibleSchemas, `Table schemas are incompatible: ${reason}`);
}
