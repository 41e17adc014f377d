import type { ByteReader, ByteWriter } from "./chunk-store.js";

/** One place that fails as a whole, such as a disk. It keeps pieces of chunks by name. */
export interface Location {
  /** For messages. */
  readonly address: string;
  /** Missing if the location is only read, until its pieces have moved elsewhere. */
  readonly medium: string | undefined;
  /** For a chunk that nothing names yet, so that a half-written piece does no harm. */
  create(name: string, durable: boolean): Promise<ByteWriter>;
  /** The piece appears, in place of any of that name, only when it is whole and durable. */
  replace(name: string): Promise<ByteWriter>;
  /** Undefined if there is no such piece. */
  open(name: string): Promise<ByteReader | undefined>;
  remove(name: string): Promise<void>;
  list(): AsyncIterable<string>;
  /** Whether a listed name is that of a `replace` that is running or was interrupted. */
  isUnfinished(name: string): boolean;
  /** 0 if the location does not answer. */
  freeBytes(): number;
  /** Equal for two locations that are now one and the same place. */
  identity(): string;
}
