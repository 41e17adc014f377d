// What a job leaves behind for people to look at, whether or not it succeeds.
import { type ByteString, quote } from "../base/bytes.js";
import { failure, YtError } from "../base/errors.js";
import { MiB } from "../base/limits.js";
import type { RowRun } from "../rows/layout.js";
import { bare, isUint64, type Yson } from "../yson/node.js";
import { map, mismatch } from "../yson/shape.js";
import { parseYson } from "../yson/tree.js";
import { NAME_SEPARATOR, type Statistics } from "./job.js";
import { StderrBuffer } from "./process/stderr-buffer.js";

const FAIL_CONTEXT_BYTES_MAX = 1 * MiB;
const CUSTOM_STATISTICS_BYTES_MAX = 4 * MiB;
const STATISTIC_NAME_BYTES_MAX = 512;

export class JobTrace {
  readonly stderr: StderrBuffer;
  readonly statistics: Statistics = new Map();
  inputRows = 0;
  inputBytes = 0;
  /** The command may still have been reading the piece before the last. */
  private lastInputs: Buffer[] = [];
  private customCount = 0;

  constructor(stderrBytesMax: number) {
    this.stderr = new StderrBuffer(stderrBytesMax);
  }

  countInput(run: RowRun): void {
    this.inputRows += run.rowCount;
    this.inputBytes += run.end - run.start;
  }

  /** `name` is a path such as "time/total". */
  record(name: string, value: number): void {
    this.statistics.set(name.replaceAll("/", NAME_SEPARATOR), BigInt(Math.round(value)));
  }

  noteSent(bytes: Buffer): void {
    this.lastInputs = [...this.lastInputs.slice(-1), bytes];
  }

  /** Starts at a row, unless the last piece is too long to keep whole. */
  failContext(): Uint8Array {
    const both = Buffer.concat(this.lastInputs);
    const kept = both.length <= FAIL_CONTEXT_BYTES_MAX ? both : this.lastInputs[this.lastInputs.length - 1];
    return new Uint8Array(kept.subarray(-FAIL_CONTEXT_BYTES_MAX));
  }

  /** Reads what a command writes to its statistics descriptor: YSON maps, whose numbers add up by name. */
  async readCustomStatistics(stream: AsyncIterable<Uint8Array>, countMax: number): Promise<void> {
    try {
      const pieces: Uint8Array[] = [];
      let size = 0;
      for await (const piece of stream) {
        size += piece.length;
        if (size > CUSTOM_STATISTICS_BYTES_MAX) {
          throw failure(`they are over the limit of ${CUSTOM_STATISTICS_BYTES_MAX} bytes`);
        }
        pieces.push(piece);
      }
      for (const item of parseYson(Buffer.concat(pieces), "list_fragment") as Yson[]) {
        this.addCustom(["custom"], map.read(item), countMax);
      }
    } catch (error) {
      throw YtError.from(error).at("Bad statistics on descriptor 5");
    }
  }

  private addCustom(parts: ByteString[], node: Yson, countMax: number): void {
    const value = bare(node);
    if (value instanceof Map) {
      for (const [part, item] of value) this.addCustom([...parts, part], item, countMax);
      return;
    }
    const name = parts.join(NAME_SEPARATOR);
    const shown = quote(parts.slice(1).join("/"));
    const amount = isUint64(value) ? value.uint64 : value;
    if (typeof amount !== "bigint") throw mismatch("an integer", node).at(shown);
    if (name.length > STATISTIC_NAME_BYTES_MAX || parts.some((part) => part.includes(NAME_SEPARATOR))) {
      throw failure(`the name ${shown} has a zero byte or over ${STATISTIC_NAME_BYTES_MAX} bytes`);
    }
    if (!this.statistics.has(name) && ++this.customCount > countMax) {
      throw failure(`there are over ${countMax} names, the limit (custom_statistics_count_limit)`);
    }
    this.statistics.set(name, (this.statistics.get(name) ?? 0n) + amount);
  }
}
