import type { Bytes } from "../base/bytes.js";

/**
 * Receives one YSON value as events. Every parser feeds one and every writer is one, so any two
 * formats transcode without a tree. Strings are borrowed for the length of the call.
 */
export interface YsonConsumer {
  entity(): void;
  boolean(value: boolean): void;
  int64(low: number, high: number): void;
  uint64(low: number, high: number): void;
  double(value: number): void;
  string(source: Bytes, start: number, end: number): void;
  beginList(): void;
  /** Comes before each item of a list. */
  item(): void;
  endList(): void;
  beginMap(): void;
  /** Comes before each value of a map or of attributes. */
  key(source: Bytes, start: number, end: number): void;
  endMap(): void;
  beginAttributes(): void;
  /** The value that the attributes belong to follows. */
  endAttributes(): void;
}

const ignore = (): void => {};

/** For skipping a value while still checking its syntax. */
export const DISCARD: YsonConsumer = {
  entity: ignore,
  boolean: ignore,
  int64: ignore,
  uint64: ignore,
  double: ignore,
  string: ignore,
  beginList: ignore,
  item: ignore,
  endList: ignore,
  beginMap: ignore,
  key: ignore,
  endMap: ignore,
  beginAttributes: ignore,
  endAttributes: ignore,
};
