import { YtError } from "../base/errors.js";
import type { ByteReader, ByteWriter } from "./chunk-store.js";

/** A remote location did not answer, or refused. That says nothing of the pieces in it. */
export class Outage extends YtError {}

/** One place that fails as a whole, such as a disk. It keeps pieces of chunks by name. */
export interface Location {
  /** For messages. */
  readonly address: string;
  /** Missing if the location is only read, until its pieces have moved elsewhere. */
  readonly medium: string | undefined;
  /** Such a location checks its own data, and each request to it costs time and money. */
  readonly isRemote?: boolean;
  /** For a chunk that nothing names yet, so that a half-written piece does no harm. */
  create(name: string, durable: boolean): Promise<ByteWriter>;
  /** The piece appears, in place of any of that name, only when it is whole and durable. */
  replace(name: string): Promise<ByteWriter>;
  /** Undefined if there is no such piece. A check of the piece must not be answered from a cache. */
  open(name: string, mayBeCached?: boolean): Promise<ByteReader | undefined>;
  remove(name: string): Promise<void>;
  /** Of a location that pays for each request. */
  removeMany?(names: readonly string[]): Promise<void>;
  list(): AsyncIterable<string>;
  /** Whether a listed name is that of a `replace` that is running or was interrupted. */
  isUnfinished(name: string): boolean;
  /** The running and interrupted writes that `list` does not show. */
  listUploads?(): AsyncIterable<{ name: string; abort(): Promise<void> }>;
  /** 0 if the location does not answer. */
  freeBytes(): number;
  /** Equal for two locations that are now one and the same place. */
  identity(): string;
}
