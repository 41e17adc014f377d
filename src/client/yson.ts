// tsaurus/yson
export { type ParseOptions, parse, parseJson, parseList } from "./values/build.js";
export { encode, stringify } from "./values/emit.js";
export {
  Attributed,
  attributesOf,
  Double,
  double,
  isMap,
  Uint64,
  uint64,
  withAttributes,
  withoutAttributes,
  type YsonInput,
  type YsonInputMap,
  type YsonMap,
  type YsonValue,
} from "./values/value.js";
