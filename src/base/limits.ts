// YTsaurus's own limits, so that what works here also works there. Sizes count decompressed bytes.
export const KiB = 1024;
export const MiB = 1024 * KiB;
export const GiB = 1024 * MiB;

export const ROW_BYTES_DEFAULT = 16 * MiB;
export const ROW_BYTES_MAX = 128 * MiB;
export const KEY_BYTES_DEFAULT = 16 * KiB;
export const KEY_BYTES_MAX = 256 * KiB;
export const COLUMNS_MAX = 32_768;
export const COLUMN_NAME_BYTES_MAX = 256;
export const KEY_COLUMNS_MAX = 256;

export const YSON_DEPTH_MAX = 256;
export const CYPRESS_YSON_DEPTH_MAX = 128;
export const CHILDREN_DEFAULT_MAX = 50_000;
export const ATTRIBUTE_BYTES_MAX = 16 * MiB;
export const NODE_NAME_BYTES_MAX = 4096;
export const RESOLVE_STEPS_MAX = 256;
export const TRANSACTION_DEPTH_MAX = 32;

/** Our own: each value of a `set` becomes a node in memory, all in one mutation. */
export const SET_NODES_MAX = 250_000;

/** Our own: joining a table to itself doubles its chunk list at no other cost. */
export const CONCATENATED_CHUNKS_MAX = 250_000;

/** Parameters and structured input are parsed whole on the main thread, so they are bounded. */
export const STRUCTURED_BODY_BYTES_MAX = 64 * MiB;
