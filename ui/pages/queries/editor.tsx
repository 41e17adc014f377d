import type { KeyboardEvent } from "react";
import { Highlighted } from "../../components/code.js";

const KEYWORDS = `all and as asc between by case cast create cross desc describe distinct else end except exists false
  filter from full group having ilike in inner intersect interval is join left like limit not null offset on or order outer
  over partition pivot qualify replace right select summarize table then true union unnest using values when where window with`;

const TOKENS = new RegExp(
  [
    /(?<comment>--.*|\/\*[\s\S]*?(?:\*\/|$))/.source,
    /(?<string>'[^']*'?)/.source,
    /(?<quoted>"[^"]*"?|\[\/\/[^\]]*\])/.source,
    /(?<number>\b\d[\w.]*)/.source,
    `(?<keyword>\\b(?:${KEYWORDS.split(/\s+/).join("|")})\\b)`,
  ].join("|"),
  "gi",
);

interface EditorProps {
  text: string;
  /** The line to mark, from 1. */
  faultyLine?: number;
  onChange(text: string): void;
  onRun(): void;
}

/** A plain text area, so undo, input methods and screen readers work as they always do. Tab leaves it. */
export function Editor({ text, faultyLine, onChange, onRun }: EditorProps) {
  function onKeyDown(event: KeyboardEvent): void {
    if (event.key !== "Enter" || !(event.ctrlKey || event.metaKey)) return;
    event.preventDefault();
    onRun();
  }
  const lines = Array.from(text.split("\n"), (_, index) => index + 1);
  return (
    <div className="editor">
      <pre aria-hidden="true">
        {lines.map((line) => (line === faultyLine ? <mark key={line}>{`${line}\n`}</mark> : `${line}\n`))}
      </pre>
      <div>
        <pre aria-hidden="true">
          <Highlighted source={`${text}\n`} tokens={TOKENS} />
        </pre>
        <textarea
          aria-label="Query"
          placeholder={'SELECT * FROM "//home/table" LIMIT 100'}
          wrap="off"
          autoCapitalize="off"
          spellCheck={false}
          value={text}
          onChange={({ target }) => onChange(target.value)}
          onKeyDown={onKeyDown}
        />
      </div>
    </div>
  );
}
