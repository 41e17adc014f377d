import fc from "fast-check";
import { membersOf, tableOf, typeOfDepth } from "../../formats/arbitraries.js";
import { mutated } from "../mutations.js";
import { firstSample, rowSample } from "../row-streams.js";
import { draw, FLAG, formatNode } from "../samples.js";

const table = tableOf(membersOf(typeOfDepth(2), fc.constantFrom("a", "b", "c")));

/** Everything in a message is found by its offset, so an edit that moves bytes gets no further than the frame. */
function mutate(input, tools) {
  for (;;) {
    const mutant = mutated(input, tools);
    if (mutant.length === input.length || tools.random.below(16) === 0) return mutant;
  }
}

export const sample = firstSample(async (random) => {
  const node = formatNode("arrow", { enable_complex_types: random.pick(FLAG) });
  const ofRows = await rowSample({ node, ...draw(table, random) });
  return ofRows && { ...ofRows, mutate };
});
