// Simple YPath:  ("/" | "#" id) ["&"] { "/" (name ["&"] | "*" | "@" [name | "*"]) }
import { type ByteString, quote } from "../base/bytes.js";
import { Code, YtError } from "../base/errors.js";
import { type Guid, parseGuid } from "../base/guid.js";
import { CYPRESS_YSON_DEPTH_MAX, RESOLVE_STEPS_MAX } from "../base/limits.js";

export interface PathStep {
  /** `attributes` is a bare `/@`; `all` is `*`, and `/@*` is `attributes` followed by `all`. */
  kind: "child" | "attribute" | "attributes" | "all";
  name: ByteString;
  /** `&`: if this step names a link, stop at the link itself. */
  keepLink: boolean;
}

export interface YPath {
  text: ByteString;
  /** The object that the path starts at; the root if missing. */
  objectId?: Guid;
  keepLink: boolean;
  steps: PathStep[];
}

/** Down to the deepest node, and then into its value. */
const STEPS_MAX = RESOLVE_STEPS_MAX + CYPRESS_YSON_DEPTH_MAX;

const PLAIN_RUN = /[^\\/@&*[{]*/y;
const SPECIAL = "\\/@&*[{";
// biome-ignore lint/suspicious/noControlCharactersInRegex: they are what must be escaped
const NEEDS_ESCAPE = /[\\/@&*[{\x00-\x1f\x7f-\xff]/g;

/** A name as one step of a path. */
export function escapeName(name: ByteString): ByteString {
  return name.replace(NEEDS_ESCAPE, (char) =>
    SPECIAL.includes(char) ? `\\${char}` : `\\x${char.charCodeAt(0).toString(16).padStart(2, "0")}`,
  );
}

export function childPath(parent: ByteString, name: ByteString): ByteString {
  return `${parent}/${escapeName(name)}`;
}

class PathParser {
  private at = 0;

  constructor(private readonly text: ByteString) {}

  parse(): YPath {
    const path: YPath = { text: this.text, keepLink: false, steps: [] };
    if (this.accept("#")) {
      path.objectId = parseGuid(this.name());
      if (path.objectId === undefined) throw this.error("an object id", 1);
    } else if (!this.accept("/")) throw this.error('"/" or "#"');
    path.keepLink = this.accept("&");
    while (this.at < this.text.length) {
      if (!this.accept("/")) throw this.error('"/"');
      if (path.steps.length === STEPS_MAX) throw this.error(`at most ${STEPS_MAX} steps, the limit`);
      this.step(path.steps);
    }
    return path;
  }

  private step(steps: PathStep[]): void {
    const isAttribute = this.accept("@");
    const name = this.name();
    if (name !== "") {
      steps.push({ kind: isAttribute ? "attribute" : "child", name, keepLink: this.accept("&") });
      return;
    }
    if (isAttribute) steps.push({ kind: "attributes", name, keepLink: false });
    if (this.accept("*")) steps.push({ kind: "all", name, keepLink: false });
    else if (!isAttribute) throw this.error("a name");
    if (this.at < this.text.length) throw this.error("the end of the path");
  }

  private name(): ByteString {
    let name = "";
    for (;;) {
      PLAIN_RUN.lastIndex = this.at;
      PLAIN_RUN.test(this.text);
      name += this.text.slice(this.at, PLAIN_RUN.lastIndex);
      this.at = PLAIN_RUN.lastIndex;
      if (!this.accept("\\")) return name;
      name += this.escaped();
    }
  }

  private escaped(): ByteString {
    const char = this.text[this.at];
    if (char !== undefined && `${SPECIAL}]}`.includes(char)) {
      this.at++;
      return char;
    }
    const code = this.text.slice(this.at, this.at + 3);
    if (!/^x[\da-fA-F]{2}$/.test(code)) throw this.error("a special character or xHH after the backslash");
    this.at += 3;
    return String.fromCharCode(Number.parseInt(code.slice(1), 16));
  }

  private accept(char: string): boolean {
    if (this.text[this.at] !== char) return false;
    this.at++;
    return true;
  }

  private error(expected: string, offset = this.at): YtError {
    const found = offset < this.text.length ? quote(this.text.slice(offset)) : "its end";
    const message = `Malformed path ${quote(this.text)} at byte ${offset}: expected ${expected}, found ${found}`;
    return new YtError(Code.Generic, message, { offset });
  }
}

export function parsePath(text: ByteString): YPath {
  return new PathParser(text).parse();
}
