import { firstSample } from "../row-streams.js";
import { YSON_WORDS } from "../samples.js";
import { structuredSample } from "../structured.js";

export const sample = firstSample((random) => {
  const style = () => ({ format: random.pick(["binary", "binary", "text", "pretty"]) });
  return structuredSample("yson", { options: style(), exact: style(), words: YSON_WORDS }, random);
});
