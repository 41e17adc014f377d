// The inside of a fragment.
import { encodePlain } from "../../../base/plain-data.js";
import type { Fragment } from "../fragment.js";
import type { Grouping, Ordering } from "../plan/plan.js";
import type { Input } from "../plan/scope.js";
import { makeTerm, type Term } from "../plan/terms.js";

/** What becomes of the rows that pass the filter. A tablet sends at most `limit` rows or groups at a time. */
export type Step = { limit: number } & (
  | { kind: "project"; terms: Term[] }
  | { kind: "top"; terms: Term[]; order: Ordering[] }
  | ({ kind: "group" } & Pick<Grouping, "keys" | "aggregates">)
);

export interface Program {
  width: number;
  inputs: Input[];
  filter?: Term;
  step: Step;
  inputRowsMax: number;
  stepMsMax: number;
  /** Whether the reader may need only the first few rows. */
  startsSmall: boolean;
}

export function fragmentOf(program: Program): Fragment {
  return { columns: program.inputs.map(({ id }) => id), program: encodePlain(program) };
}

/** How slots get from a tablet to the server: the terms that it sends, and the inputs that read them back. */
export function carrying(
  inputs: readonly Input[],
  needed: ReadonlySet<number>,
): { terms: Term[]; inputs: Input[] } {
  const kept = inputs.filter(({ slot }) => needed.has(slot));
  return {
    terms: kept.map(({ slot, type }) => makeTerm({ kind: "slot", index: slot, name: "", position: 0 }, type)),
    inputs: kept.map((input, id) => ({ ...input, id })),
  };
}
