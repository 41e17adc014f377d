// Footers that have a true checksum, and fields that no writer makes.
import { expect, test } from "vitest";
import { encodeFooter, readFooter } from "../../dist/chunks/footer.js";

const BLOCK = { size: 40, storedSize: 30, crc: 7, rowCount: 2 };
const ROWS = { id: "1-2-64-3", format: "rows", codec: "lz4", names: ["a", "b"], blocks: [BLOCK] };
const GROUP = [
  { ...BLOCK, rowBytes: 60 },
  { ...BLOCK, rowCount: 0 },
];
const COLUMNS = { ...ROWS, format: "columns", kinds: ["int64", "bytes"], blocks: GROUP };

const withBlock = (fields) => ({ ...ROWS, blocks: [BLOCK, { ...BLOCK, ...fields }] });

async function reread(footer) {
  const bytes = encodeFooter(footer);
  const read = async (offset, into) => into.set(bytes.subarray(offset, offset + into.length));
  return (await readFooter({ size: bytes.length, read })).footer;
}

test.each([
  ROWS,
  COLUMNS,
  { ...ROWS, format: "bytes", names: [], blocks: [] },
  withBlock({ partition: 0, lastKey: [null, 1n, { uint64: 2n }, 0.5, "a", [true]] }),
])("a sound footer comes back (%#)", async (footer) => expect(await reread(footer)).toEqual(footer));

test.each([
  ["codec", { ...ROWS, codec: 1 }],
  ["names", { ...ROWS, names: ["a", null] }],
  ["kinds", { ...ROWS, kinds: ["int64"] }],
  ["kinds", { ...COLUMNS, kinds: undefined }],
  ["kinds", { ...COLUMNS, kinds: [] }],
  ["kinds", { ...COLUMNS, kinds: ["int64", "__proto__"] }],
  ["kinds", { ...COLUMNS, names: ["a"] }],
  ["blocks", { ...ROWS, blocks: {} }],
  ["blocks", { ...COLUMNS, blocks: GROUP.slice(0, 1) }],
  ["blocks/0/size", { ...ROWS, blocks: [null] }],
  ["blocks/0/rowBytes", { ...COLUMNS, blocks: [BLOCK, BLOCK] }],
  ["blocks/1/size", withBlock({ size: 2 ** 32 })],
  ["blocks/1/storedSize", withBlock({ storedSize: -1 })],
  ["blocks/1/crc", withBlock({ crc: "7" })],
  ["blocks/1/rowCount", withBlock({ rowCount: 0.5 })],
  ["blocks/1/rowCount", withBlock({ rowCount: 11 })],
  ["blocks/1/partition", withBlock({ partition: null })],
  ["blocks/1/lastKey", withBlock({ lastKey: [{ uint64: 1 }] })],
  ["blocks/1/lastKey", withBlock({ lastKey: [[undefined]] })],
])("a footer with bad %s is refused (%#)", (field, footer) =>
  expect(reread(footer)).rejects.toThrow(`its footer is corrupt: "${field}" is malformed`),
);
