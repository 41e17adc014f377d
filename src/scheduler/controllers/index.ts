import { quote } from "../../base/bytes.js";
import { failure } from "../../base/errors.js";
import type { YsonMap } from "../../yson/node.js";
import { type Fields, map, readFields, struct, unrecognized } from "../../yson/shape.js";
import type { Controller, SpecOf } from "../controller.js";
import type { Operation } from "../operation.js";
import { commonFields } from "../spec.js";
import { mapController } from "./map.js";
import { mapReduceController } from "./map-reduce.js";
import { eraseController, mergeController } from "./merge.js";
import { joinReduceController, reduceController } from "./reduce.js";
import { sortController } from "./sort.js";
import { vanillaController, vanillaTask } from "./vanilla.js";

export const CONTROLLERS: readonly Controller[] = [
  mapController,
  reduceController,
  joinReduceController,
  mapReduceController,
  sortController,
  mergeController,
  eraseController,
  vanillaController,
];

export function controllerOf(type: string): Controller {
  const controller = CONTROLLERS.find((each) => each.type === type);
  if (controller) return controller;
  throw failure(
    `Unknown operation type ${quote(type)}; there are ${CONTROLLERS.map((each) => each.type).join(", ")}`,
  );
}

export function specFields(type: string): Fields {
  return { ...commonFields, ...controllerOf(type).fields };
}

export function readSpec({ type, spec }: Pick<Operation, "type" | "spec">): SpecOf<Fields> {
  return readFields(specFields(type), spec, "spec option") as SpecOf<Fields>;
}

export function unrecognizedSpec({ type, spec }: Operation): YsonMap {
  const fields = specFields(type);
  if (fields.tasks) {
    const names = [...map.read(spec.get("tasks") ?? null).keys()];
    fields.tasks = struct(Object.fromEntries(names.map((name) => [name, vanillaTask])));
  }
  return unrecognized(fields, spec);
}
