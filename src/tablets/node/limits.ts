// The thread pools and memory categories of a tablet node, by the names that bundle configs give them.

export const THREAD_POOLS = [
  "write_thread_pool_size",
  "lookup_thread_pool_size",
  "query_thread_pool_size",
] as const;

/** Each category's share of a node's memory, unless a config says otherwise. */
const MEMORY_PERCENTS = {
  tablet_dynamic: 15,
  tablet_static: 22,
  compressed_block_cache: 3,
  uncompressed_block_cache: 45,
  versioned_chunk_meta: 3,
  lookup_row_cache: 2,
  reserved: 10,
};

export type ThreadPool = (typeof THREAD_POOLS)[number];
export type MemoryCategory = keyof typeof MEMORY_PERCENTS;

export const MEMORY_CATEGORIES = Object.keys(MEMORY_PERCENTS) as MemoryCategory[];
export const POOL_SIZE_MAX = 256;

/** Threads and bytes: what a node may use, or what it does use. */
export interface NodeLimits {
  cpu: Record<ThreadPool, number>;
  memory: Record<MemoryCategory, number>;
}

export function recordOf<K extends string, V>(keys: readonly K[], value: (key: K) => V): Record<K, V> {
  return Object.fromEntries(keys.map((key) => [key, value(key)])) as Record<K, V>;
}

export function defaultLimits(cores: number, memoryBytes: number): NodeLimits {
  return {
    cpu: recordOf(THREAD_POOLS, () => Math.min(POOL_SIZE_MAX, Math.max(1, Math.floor(cores / 2)))),
    memory: recordOf(MEMORY_CATEGORIES, (name) => Math.floor((memoryBytes * MEMORY_PERCENTS[name]) / 100)),
  };
}
