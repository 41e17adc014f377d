// Amounts of what accounts limit, and their shape in attributes.
import { quote } from "../../base/bytes.js";
import { failure } from "../../base/errors.js";
import { mapOf, type Yson, type YsonMap } from "../../yson/node.js";
import { bigInteger, map, mapped, mismatch, readAt, type Shape } from "../../yson/shape.js";

/** By the path of the resource within `@resource_usage`. What is missing is 0 as usage, and endless as a limit. */
export type Resources = Map<string, number>;

export const NODE_COUNT = "node_count";
export const CHUNK_COUNT = "chunk_count";
export const DISK_SPACE = "disk_space";
export const TABLET_COUNT = "tablet_count";
export const STATIC_MEMORY = "tablet_static_memory";
const PER_MEDIUM = "disk_space_per_medium";
/** Kept as it is given, and not enforced. */
const MASTER_MEMORY = "master_memory";
const PLAIN = [NODE_COUNT, CHUNK_COUNT, DISK_SPACE, TABLET_COUNT, STATIC_MEMORY];

/** How a limit that was never set reads. */
export const UNLIMITED = Number.MAX_SAFE_INTEGER;

export function diskSpaceIn(medium: string): string {
  return `${PER_MEDIUM}/${medium}`;
}

export function add(resources: Resources, name: string, amount: number): void {
  const total = (resources.get(name) ?? 0) + amount;
  if (total === 0) resources.delete(name);
  else resources.set(name, total);
}

export function totalOf(parts: Iterable<Resources | undefined>): Resources {
  const total: Resources = new Map();
  for (const part of parts) for (const [name, amount] of part ?? []) add(total, name, amount);
  return total;
}

/** The form of `@resource_usage`, with what `show` gives for each resource. */
export function resourcesToYson(media: Iterable<string>, show: (name: string) => Yson): YsonMap {
  const perMedium: YsonMap = new Map([...media].map((medium) => [medium, show(diskSpaceIn(medium))]));
  return new Map([...PLAIN.map((name): [string, Yson] => [name, show(name)]), [PER_MEDIUM, perMedium]]);
}

export function usageToYson(media: Iterable<string>, usage: Resources): YsonMap {
  const used = [...usage.keys()].flatMap((name) => name.split("/").slice(1));
  return resourcesToYson(new Set([...media, ...used]), (name) => BigInt(usage.get(name) ?? 0));
}

const amount: Shape<number> = mapped(bigInteger, (value) => {
  if (value < 0n) throw mismatch("a limit of 0 or more", value);
  return Math.min(Number(value), UNLIMITED);
});

/** The limits that are set. */
export function readLimits(value: Yson): Resources {
  const limits: Resources = new Map();
  const read = (name: string, node: Yson): void => {
    const limit = readAt(name, amount, node);
    if (limit < UNLIMITED) limits.set(name, limit);
  };
  for (const [name, node] of map.read(value)) {
    if (PLAIN.includes(name)) read(name, node);
    else if (name === PER_MEDIUM)
      for (const [medium, each] of readAt(name, map, node)) read(diskSpaceIn(medium), each);
    else if (name !== MASTER_MEMORY) {
      throw failure(`there is no resource ${quote(name)}; there are ${[...PLAIN, PER_MEDIUM].join(", ")}`);
    }
  }
  return limits;
}

/** Every limit is spelt out, so that any one can then be read or set by its path. */
export function limitsShape(media: ReadonlyMap<string, number>, mediumName: Shape<string>): Shape<Yson> {
  return mapped(map, (given) => {
    const limits = readLimits(given);
    for (const name of limits.keys()) for (const medium of name.split("/").slice(1)) mediumName.read(medium);
    const shown = resourcesToYson(media.keys(), (name) => BigInt(limits.get(name) ?? UNLIMITED));
    return new Map([...shown, ...mapOf({ [MASTER_MEMORY]: given.get(MASTER_MEMORY) })]);
  });
}
