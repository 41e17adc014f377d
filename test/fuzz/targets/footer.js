// The input is the body of a chunk's footer. It gets a true checksum, and then the chunk is read.
import fc from "fast-check";
import { checksum } from "../../../dist/base/checksum.js";
import { failure } from "../../../dist/base/errors.js";
import { decodePlain, encodePlain } from "../../../dist/base/plain-data.js";
import { ChunkReader } from "../../../dist/chunks/chunk-reader.js";
import { ChunkWriter } from "../../../dist/chunks/chunk-writer.js";
import { loadCodec } from "../../../dist/chunks/codecs.js";
import { KINDS } from "../../../dist/chunks/columns/column-block.js";
import { encodeFooter, readFooter } from "../../../dist/chunks/footer.js";
import { SortedRows } from "../../../dist/chunks/key-search.js";
import { readSlices } from "../../../dist/chunks/slice-reader.js";
import { RowSequence, wholeChunks } from "../../../dist/chunks/slices.js";
import { TableWriter } from "../../../dist/chunks/table-writer.js";
import { NameTable } from "../../../dist/rows/name-table.js";
import { keyColumnsOf } from "../../../dist/schema/table-schema.js";
import { primitive } from "../../../dist/schema/types.js";
import { membersOf, tableOf, typeOfDepth } from "../../formats/arbitraries.js";
import { mutated } from "../mutations.js";
import { expectSame, surely } from "../rounds.js";
import { describeRows, storedRows } from "../row-streams.js";
import { bytesOf, draw, FLAG } from "../samples.js";
import { mutatedTree } from "../tree-mutations.js";

const TRAILER_BYTES = 16;
const CODECS = ["none", "lz4", "snappy", "zlib_1", "zstd_1", "brotli_1", "lzma_0", "bzip2_1"];
const VALUES = [
  ...[
    undefined,
    null,
    true,
    -1,
    0,
    1,
    0.5,
    Number.NaN,
    2 ** 24,
    2 ** 31,
    2 ** 53,
    1n,
    "",
    "\u0416",
    "__proto__",
  ],
  ...[
    [],
    {},
    new Map([["a", 1n]]),
    new Uint8Array(1),
    "rows",
    "bytes",
    "columns",
    ...CODECS,
    ...Object.keys(KINDS),
  ],
];
const table = tableOf(membersOf(typeOfDepth(1), fc.constantFrom("a", "b", "c")));

/** Readers keep footers by id, so each input is given its own. */
let idCount = 0;
const idOf = (count) => `1-1-64-${(0x10000000 + count).toString(16)}`;

function copyOf(bytes) {
  return {
    size: bytes.length,
    async read(offset, into) {
      if (offset + into.length > bytes.length) throw failure("it is cut short");
      into.set(bytes.subarray(offset, offset + into.length));
    },
  };
}

const spelled = (footer) => encodePlain(footer).toString("latin1");

/** What only the content of the blocks could disprove. Readers take it on trust, so rows are read only if it is true. */
function layoutOf({ names, kinds, blocks }) {
  return JSON.stringify([
    names.length,
    kinds,
    blocks.map(({ rowCount, partition, size, storedSize }) => [rowCount, partition, size === storedSize]),
  ]);
}

async function writeChunk(schema, rows, storage, blockBytes) {
  const pieces = [];
  const sink = { spread: 1, write: async (bytes) => pieces.push(Buffer.from(bytes)), async commit() {} };
  const factory = { start: (_, codec) => new ChunkWriter(idOf(0), async () => sink, storage, codec) };
  const limits = { rowWeightMax: 1 << 20, keyWeightMax: 1 << 14, blockBytes, chunkBytes: 1 << 30 };
  const writer = new TableWriter(
    { path: "//t", schema, storage, ...limits },
    factory,
    await loadCodec(storage.codec),
  );
  writer.accept((await storedRows(schema, rows))[0].run);
  const [chunk] = await writer.finish();
  return { chunk, bytes: Buffer.concat(pieces) };
}

function mutate(input, tools) {
  const { random } = tools;
  const change = (value) =>
    typeof value === "number" && random.below(2)
      ? value + random.pick([1, -1, 4, 1000])
      : random.pick(VALUES);
  if (random.below(3) === 0) return mutated(input, tools);
  let footer;
  try {
    footer = decodePlain(bytesOf(input));
  } catch {
    return mutated(input, tools);
  }
  return encodePlain(mutatedTree(footer, random, change)).toString("latin1");
}

export async function sample(random) {
  const drawn = draw(table, random);
  const key = { name: "key", type: primitive("int64"), sortOrder: random.pick(["ascending", undefined]) };
  const schema = { ...drawn.schema, columns: [key, ...drawn.schema.columns] };
  const rows = Array.from(
    { length: 20 },
    (_, i) => new Map([["key", BigInt(i)], ...random.pick(drawn.rows)]),
  );
  const storage = { codec: random.pick(CODECS), prefersColumns: random.pick(FLAG) };
  const { chunk, bytes } = await writeChunk(schema, rows, storage, random.pick([100, 300, 10_000]));
  const trailer = bytes.subarray(-TRAILER_BYTES);
  const blocks = bytes.subarray(0, -TRAILER_BYTES - trailer.readUInt32LE(0));
  const layout = layoutOf((await readFooter(copyOf(bytes))).footer);
  const tables = [{ path: "//t", schema }];

  async function check(input) {
    const id = idOf(++idCount);
    const body = bytesOf(input.replace(chunk.id, id));
    const tail = Buffer.concat([body, trailer]);
    tail.writeUInt32LE(body.length, body.length);
    tail.writeUInt32LE(checksum(tail.subarray(0, body.length + 4)), body.length + 4);
    if (random.below(20) === 0) tail[body.length + random.below(TRAILER_BYTES)] = random.below(256);
    const file = Buffer.concat([blocks, tail]);
    const store = {
      open: async () => ({ id, fromAnyCopy: (attempt) => attempt(copyOf(file)), async close() {} }),
    };
    const reader = await ChunkReader.open(store, id, "//t");
    const { footer } = await readFooter(copyOf(file));
    const again = await surely("a written footer is refused", () => readFooter(copyOf(encodeFooter(footer))));
    expectSame("a footer changes in a round trip", spelled(footer), spelled(again.footer));
    if (layoutOf(footer) !== layout) {
      const { blocks: groups, kinds } = reader.index;
      for await (const _ of kinds
        ? reader.readStored(groups.flatMap(({ columns }) => columns))
        : reader.read(groups));
      return;
    }
    const whole = wholeChunks([{ ...chunk, id }]);
    const [begin, end] = random.below(2) ? [0, rows.length] : [random.below(10), 10 + random.below(10)];
    const names = new NameTable();
    let rowCount = 0;
    for await (const run of readSlices(store, tables, new RowSequence(whole).cut(begin, end), names)) {
      describeRows(run, names);
      rowCount += run.rowCount;
    }
    expectSame("rows are lost or made up", String(end - begin), String(rowCount));
    if (key.sortOrder)
      await new SortedRows(store, tables, whole, keyColumnsOf(schema)).locate({
        prefix: [BigInt(end)],
        after: false,
      });
  }

  return {
    input: bytes.toString("latin1", blocks.length, bytes.length - TRAILER_BYTES),
    context: JSON.stringify(storage),
    mutate,
    check,
  };
}
