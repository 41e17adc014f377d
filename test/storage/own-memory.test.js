import { expect, test } from "vitest";
import { free, freeingEach } from "../../dist/chunks/own-memory.js";

test("only bytes that have their memory to themselves are freed", () => {
  const own = Buffer.alloc(1 << 16);
  const kept = [
    Buffer.alloc(1 << 16).subarray(1),
    Buffer.from("pooled"),
    Buffer.from(new SharedArrayBuffer(1 << 16)),
  ];
  for (const bytes of [own, ...kept]) free(bytes);
  expect([own, ...kept].map(({ length }) => length)).toEqual([0, 65_535, 6, 65_536]);
});

test("a piece stays whole until the next is asked for", async () => {
  const pieces = [Buffer.alloc(1 << 16), Buffer.alloc(1 << 17)];
  const seen = [];
  for await (const _ of freeingEach(pieces)) seen.push(pieces.map(({ length }) => length >> 16));
  expect(seen).toEqual([
    [1, 2],
    [0, 2],
  ]);
});
