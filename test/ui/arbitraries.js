import fc from "fast-check";

const latin1 = (content) => Buffer.from(content).toString("latin1");

/** Text, stray bytes and the punctuation of paths and YSON, mixed. */
export const anyBytes = fc
  .array(
    fc.oneof(
      fc.string({ unit: "binary", maxLength: 3 }).map(latin1),
      fc.uint8Array({ maxLength: 3 }).map(latin1),
      fc.constantFrom(...'\\/@&*[{"$ a1\n', "__proto__", "$value"),
    ),
    { maxLength: 5 },
  )
  .map((parts) => parts.join(""));

export const anyScalar = fc.oneof(
  fc.constant(null),
  fc.boolean(),
  fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n }),
  fc.bigInt({ min: 0n, max: 2n ** 64n - 1n }).map((uint64) => ({ uint64 })),
  fc.double(),
  anyBytes,
);

export const { anyYson } = fc.letrec((tie) => {
  const mapOf = (minLength) =>
    fc.array(fc.tuple(anyBytes, tie("anyYson")), { minLength, maxLength: 4 }).map((pairs) => new Map(pairs));
  return {
    bare: fc.oneof(
      { maxDepth: 3, depthIdentifier: "yson" },
      anyScalar,
      fc.array(tie("anyYson"), { maxLength: 4 }),
      mapOf(0),
    ),
    anyYson: fc.oneof(
      { maxDepth: 3, depthIdentifier: "yson" },
      tie("bare"),
      fc.tuple(mapOf(1), tie("bare")).map(([attributes, value]) => ({ attributes, value })),
    ),
  };
});
