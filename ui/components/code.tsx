// Users' data as text. React makes text nodes of all of it, so none of it can become markup.
import type { ReactNode } from "react";
import type { ByteString } from "../../src/base/bytes.js";
import type { Yson } from "../../src/yson/node.js";
import { escapesOf, runsOf } from "../lib/text.js";
import { ysonSource } from "../lib/values.js";
import { CopyButton } from "./button.js";

/** Escapes have looks of their own, so that a byte cannot be taken for a backslash and three characters. */
export function Bytes({ value, kept }: { value: ByteString; kept?: string }) {
  return [...runsOf(value, kept).entries()].map(([index, { isHidden, text }]) =>
    isHidden ? (
      <span key={index} className="escape">
        {escapesOf(text)}
      </span>
    ) : (
      text
    ),
  );
}

/** Longer text is shown in one color, which keeps the page quick. */
const HIGHLIGHTED_LENGTH_MAX = 100_000;

/** The name of the group of `tokens` that matches is the class of the token. */
export function Highlighted({ source, tokens }: { source: string; tokens: RegExp }) {
  if (source.length > HIGHLIGHTED_LENGTH_MAX) return source;
  const parts: ReactNode[] = [];
  let end = 0;
  for (const { 0: token, index, groups = {} } of source.matchAll(tokens)) {
    const kind = Object.keys(groups).find((name) => groups[name] !== undefined);
    parts.push(
      source.slice(end, index),
      <span key={index} className={`token-${kind}`}>
        {token}
      </span>,
    );
    end = index + token.length;
  }
  return [...parts, source.slice(end)];
}

const YSON_TOKENS =
  /(?<name>(?:\b[a-z_]\w*|"(?:\\.|[^"\\])*")(?= = ))|(?<string>"(?:\\.|[^"\\])*")|(?<number>-?\d[\w.+-]*)|(?<keyword>%[\w-]+|#)/gi;

export function YsonText({ value }: { value: Yson }) {
  return (
    <code className="yson">
      <Highlighted source={ysonSource(value, "")} tokens={YSON_TOKENS} />
    </code>
  );
}

export function CodeBlock({ copied, children }: { copied?: string; children: ReactNode }) {
  return (
    <div className="code-block">
      <pre>{children}</pre>
      {copied !== undefined && <CopyButton text={copied} />}
    </div>
  );
}

export function Snippet({ text }: { text: string }) {
  return <CodeBlock copied={text}>{text}</CodeBlock>;
}

export function YsonBlock({ value }: { value: Yson }) {
  return (
    <CodeBlock copied={ysonSource(value, "")}>
      <YsonText value={value} />
    </CodeBlock>
  );
}
