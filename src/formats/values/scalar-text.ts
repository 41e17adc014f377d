// The text spellings of decimals, times and UUIDs.
import { quote, toBuffer } from "../../base/bytes.js";
import { formatGuid, guidParts, parseGuid } from "../../base/guid.js";
import { highHalf, joinUnsigned, lowHalf } from "../../base/int64.js";
import { type DecimalType, decimalFromText, decimalToText } from "../../schema/decimal.js";
import type { LogicalType } from "../../schema/types.js";
import { emitTree } from "../../yson/tree.js";
import { Token, type ValueCursor } from "./cursor.js";
import type { Converter, Direction, Modes } from "./modes.js";

type Spelling = Record<Direction, Converter>;

export function decimalText(type: DecimalType): Spelling {
  return {
    to_client(cursor, out) {
      cursor.check(Token.String);
      emitTree(decimalToText(cursor.source, cursor.start, cursor.end, type), out);
      cursor.next();
    },
    to_stored: (cursor, out) => emitTree(decimalFromText(cursor.string(), type).toString("latin1"), out),
  };
}

const TIMES = {
  date: { micros: 86_400_000_000n, example: "2024-01-31", pattern: /^(\d{4}-\d\d-\d\d)$/ },
  datetime: {
    micros: 1_000_000n,
    example: "2024-01-31T12:00:00Z",
    pattern: /^(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d:\d\d)Z$/,
  },
  timestamp: {
    micros: 1n,
    example: "2024-01-31T12:00:00.000000Z",
    pattern: /^(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d:\d\d)(?:\.(\d{1,6}))?Z$/,
  },
};

function timeText(name: keyof typeof TIMES): Spelling {
  const { micros, example, pattern } = TIMES[name];
  return {
    to_client(cursor, out) {
      cursor.check(Token.Uint64);
      const time = joinUnsigned(cursor.low, cursor.high) * micros;
      cursor.next();
      const seconds = new Date(Number(time / 1000n)).toISOString().slice(0, 19);
      if (name === "date") emitTree(seconds.slice(0, 10), out);
      else if (name === "datetime") emitTree(`${seconds}Z`, out);
      else emitTree(`${seconds}.${String(time % 1_000_000n).padStart(6, "0")}Z`, out);
    },
    to_stored(cursor, out) {
      const text = cursor.string();
      const [, day, clock = "00:00:00", fraction = ""] = pattern.exec(text) ?? [];
      const epochMs = Date.parse(`${day}T${clock}Z`);
      // Date.parse rolls 31 February over into March.
      if (!(epochMs >= 0) || !new Date(epochMs).toISOString().startsWith(`${day}T${clock}`))
        throw cursor.error(`expected a ${name} from 1970 on, such as ${example}, got ${quote(text)}`);
      const value = (BigInt(epochMs) * 1000n + BigInt(fraction.padEnd(6, "0"))) / micros;
      out.uint64(lowHalf(value), highHalf(value));
    },
  };
}

const UUID_BYTES = 16;
const YQL_UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i;

/** YQL keeps the first three groups little-endian. The swap is its own inverse. */
function swapGroups(uuid: Buffer): Buffer {
  uuid.subarray(0, 4).swap32();
  uuid.subarray(4, 8).swap16();
  return uuid;
}

function takeUuid(cursor: ValueCursor): Buffer {
  const uuid = toBuffer(cursor.string());
  if (uuid.length !== UUID_BYTES) throw cursor.error(`a uuid has ${uuid.length} bytes, not ${UUID_BYTES}`);
  return uuid;
}

const UUIDS: Record<"text_yql" | "text_yt", Spelling> = {
  text_yql: {
    to_client(cursor, out) {
      const digits = swapGroups(takeUuid(cursor)).toString("hex");
      emitTree(digits.replace(/(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-"), out);
    },
    to_stored(cursor, out) {
      const text = cursor.string();
      if (!YQL_UUID.test(text))
        throw cursor.error(`expected a uuid of 8-4-4-4-12 digits, got ${quote(text)}`);
      emitTree(swapGroups(Buffer.from(text.replaceAll("-", ""), "hex")).toString("latin1"), out);
    },
  },
  text_yt: {
    to_client(cursor, out) {
      const uuid = takeUuid(cursor);
      emitTree(formatGuid([0, 4, 8, 12].map((at) => uuid.readUInt32BE(at))), out);
    },
    to_stored(cursor, out) {
      const text = cursor.string();
      if (!parseGuid(text)) throw cursor.error(`expected a uuid of four hex numbers, got ${quote(text)}`);
      const uuid = Buffer.alloc(UUID_BYTES);
      for (const [i, part] of guidParts(text).entries()) uuid.writeUInt32BE(part, i * 4);
      emitTree(uuid.toString("latin1"), out);
    },
  },
};

/** Undefined when the modes leave the type binary. As in YTsaurus, the wide time types always are. */
export function scalarText(type: LogicalType, modes: Modes): Spelling | undefined {
  if (type.kind === "decimal" && modes.decimal_mode === "text") return decimalText(type);
  if (type.kind !== "primitive") return undefined;
  const { name } = type;
  if (name === "uuid") return modes.uuid_mode === "binary" ? undefined : UUIDS[modes.uuid_mode];
  const isTime = name === "date" || name === "datetime" || name === "timestamp";
  return isTime && modes.time_mode === "text" ? timeText(name) : undefined;
}
