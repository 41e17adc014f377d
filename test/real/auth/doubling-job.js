import { mapper, rowType, t } from "../../../dist/client/index.js";

const Row = rowType({ n: t.int });

export const double = mapper({
  name: "double",
  input: Row,
  output: Row,
  module: import.meta.url,
  map: ({ n }, emit) => emit({ n: 2 * n }),
});
