import type { ByteString } from "../base/bytes.js";
import type { Guid } from "../base/guid.js";
import type { SchemaMode, TableSchema } from "../schema/table-schema.js";
import type { Yson } from "../yson/node.js";
import type { DynamicState } from "./dynamic/state.js";

/** The content of a table or a file. */
export interface ChunkData {
  /** Their chunks, end to end. */
  lists: Guid[];
  /** Of a table. */
  schema?: TableSchema;
  schemaMode?: SchemaMode;
  /** Of a dynamic table, whose `lists` are those of its tablets. */
  dynamic?: DynamicState;
  /** Of a file that was written with `compute_md5` throughout. */
  md5?: string;
}

export interface Content {
  /** Of a scalar or a document; the target of a link; the keys of a list's children, in order. */
  value?: Yson;
  data?: ChunkData;
}

/** A node as stored, or as some transaction sees it. Its parent and key never change: a move is a copy. */
export interface Node {
  id: Guid;
  type: string;
  parent?: Guid;
  key: ByteString;
  /** Whether it is its parent's child outside any transaction. */
  attached: boolean;
  creationTime: number;
  modificationTime: number;
  /** When a copy was made that kept an older creation time. */
  copyTime?: number;
  attributeRevision: number;
  contentRevision: number;
  attributes: ReadonlyMap<ByteString, Yson>;
  content: Content;
}

/** What a transaction, or one step, changes in a node. */
export interface Delta {
  /** Undefined removes. */
  attributes?: ReadonlyMap<ByteString, Yson | undefined>;
  content?: Content;
  /** Chunk lists that follow the content, whatever it has become by the time of the commit. */
  appended?: Guid[];
  childrenChanged?: boolean;
  /** Leaves the modification time and the revisions as they are. */
  untracked?: boolean;
}

export interface Stamp {
  time: number;
  revision: number;
}

export function applyDelta(node: Node, delta: Delta, { time, revision }: Stamp): Node {
  const changed = { ...node, content: delta.content ?? node.content };
  if (delta.attributes) {
    const attributes = new Map(node.attributes);
    for (const [name, value] of delta.attributes) {
      if (value === undefined) attributes.delete(name);
      else attributes.set(name, value);
    }
    changed.attributes = attributes;
  }
  if (delta.appended) {
    const data = changed.content.data as ChunkData;
    changed.content = { data: { ...data, md5: undefined, lists: [...data.lists, ...delta.appended] } };
  }
  if (delta.untracked) return changed;
  changed.modificationTime = time;
  if (delta.attributes) changed.attributeRevision = revision;
  if (delta.content || delta.appended || delta.childrenChanged) changed.contentRevision = revision;
  return changed;
}

/** One delta with the effect of `first` and then `second`. */
export function composeDeltas(first: Delta | undefined, second: Delta): Delta {
  if (!first) return { ...second };
  const earlier = second.content ? undefined : first.appended;
  return {
    attributes:
      first.attributes && second.attributes
        ? new Map([...first.attributes, ...second.attributes])
        : (second.attributes ?? first.attributes),
    content: second.content ?? first.content,
    appended: earlier && second.appended ? [...earlier, ...second.appended] : (second.appended ?? earlier),
    childrenChanged: first.childrenChanged || second.childrenChanged,
    untracked: first.untracked && second.untracked,
  };
}
