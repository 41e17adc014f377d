/** New values by key; undefined deletes. Keys are ASCII and at most `META_KEY_BYTES_MAX` long. */
export type Batch = Map<string, Uint8Array | undefined>;

export const META_KEY_BYTES_MAX = 512;

/** Durable key-value storage with one writer. */
export interface MetaStore {
  /**
   * Every record whose key starts with `prefix`, in key order. A value is valid only during its call, and may
   * be cut after `headBytes`.
   */
  scan(prefix: string, visit: (key: string, value: Uint8Array) => void, headBytes?: number): Promise<void>;
  /** Applies a batch whole or not at all, and resolves once it is durable. */
  commit(batch: Batch): Promise<void>;
  close(): Promise<void>;
}
