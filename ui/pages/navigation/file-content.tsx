import type { ByteString } from "../../../src/base/bytes.js";
import { sum } from "../../../src/base/collections.js";
import { KiB } from "../../../src/base/limits.js";
import { fetchReply, JUST_LOOKING } from "../../api/commands.js";
import { Bytes, CodeBlock } from "../../components/code.js";
import { Pager } from "../../components/data-table.js";
import { Await, Empty } from "../../components/states.js";
import { formatCount } from "../../lib/format.js";
import { useLoad } from "../../lib/loading.js";
import { changedUrl, navigate, useIndex } from "../../lib/router.js";
import { byteStringOf, hexOf, runsOf } from "../../lib/text.js";
import { count } from "../../lib/values.js";
import type { CypressNode } from "./node.js";

const PAGE_BYTES = 64 * KiB;
const DUMP_LINE_BYTES = 16;
const LAYOUT = "\n\r\t";
/** Text in an old encoding, or with terminal colors, has a few bytes that are not UTF-8 text. */
const TEXT_HIDDEN_SHARE_MAX = 0.1;

function isText(content: ByteString): boolean {
  const hidden = sum(runsOf(content, LAYOUT), (run) => (run.isHidden ? run.text.length : 0));
  return !content.includes("\0") && hidden <= content.length * TEXT_HIDDEN_SHARE_MAX;
}

function hexDump(content: ByteString, offset: number): string {
  const lines: string[] = [];
  for (let at = 0; at < content.length; at += DUMP_LINE_BYTES) {
    const line = content.slice(at, at + DUMP_LINE_BYTES);
    const digits = hexOf(line)
      .replace(/../g, "$& ")
      .padEnd(3 * DUMP_LINE_BYTES);
    lines.push(`${(offset + at).toString(16).padStart(8, "0")}  ${digits} ${line.replace(/[^ -~]/g, ".")}`);
  }
  return lines.join("\n");
}

export function FileContent({ node: { path, attributes } }: { node: CypressNode }) {
  const size = count(attributes, "uncompressed_data_size");
  const offset = Math.min(useIndex("offset"), Math.max(0, size - 1));
  const loaded = useLoad([path, offset, count(attributes, "content_revision")], async (signal) => {
    const reply = await fetchReply(
      "read_file",
      { path, offset, length: PAGE_BYTES, ...JUST_LOOKING },
      { signal },
    );
    return byteStringOf(reply.body);
  });
  if (size === 0) return <Empty icon="file" title="This file is empty" />;
  return (
    <>
      {size > PAGE_BYTES && (
        <Pager
          start={offset}
          size={PAGE_BYTES}
          total={size}
          go={(to) => navigate(changedUrl({ offset: to || undefined }))}
        >
          Bytes {formatCount(offset)}–{formatCount(Math.min(size, offset + PAGE_BYTES) - 1)} of{" "}
          {formatCount(size)}
        </Pager>
      )}
      <Await loaded={loaded}>
        {(content) => (
          <CodeBlock>
            {isText(content) ? (
              <Bytes value={content} kept={LAYOUT} />
            ) : (
              <span className="hex">{hexDump(content, offset)}</span>
            )}
          </CodeBlock>
        )}
      </Await>
    </>
  );
}
