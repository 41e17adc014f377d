// What a `bundle` command will do is worked out, checked and shown in full before any of it is done.
import { createInterface } from "node:readline";
import { failure } from "../../base/errors.js";
import type { Client } from "../../client/index.js";
import { stringify, type YsonInput, type YsonInputMap } from "../../client/yson.js";

export interface Consent {
  yes?: boolean;
  dryRun?: boolean;
}

async function isConfirmed(signal: AbortSignal): Promise<boolean> {
  process.stderr.write("Go on? [y/N] ");
  const lines = createInterface({ input: process.stdin, signal });
  try {
    for await (const line of lines) return /^y(es)?$/i.test(line.trim());
    return false;
  } finally {
    lines.close();
    process.stdin.destroy();
  }
}

export class Changes {
  private readonly lines: string[] = [];
  private readonly creations: (() => Promise<unknown>)[] = [];
  private readonly values = new Map<string, YsonInput>();

  constructor(readonly client: Client) {}

  async ensureDirectory(path: string): Promise<void> {
    if (await this.client.exists(path)) return;
    this.lines.push(`create map_node ${path}`);
    this.creations.push(() =>
      this.client.create("map_node", path, { recursive: true, ignoreExisting: true }),
    );
  }

  createObject(type: string, attributes: YsonInputMap): void {
    this.lines.push(`create ${type} ${stringify(attributes)}`);
    this.creations.push(() => this.client.createObject(type, attributes, { ignoreExisting: true }));
  }

  set(path: string, value: YsonInput): void {
    this.lines.push(`set ${path} ${stringify(value)}`);
    this.values.set(path, value);
  }

  /** Values are set in one transaction, so that the controller never acts on half of them. */
  async apply({ yes, dryRun }: Consent, signal: AbortSignal): Promise<void> {
    const { client, lines } = this;
    process.stdout.write(lines.length > 0 ? `${lines.join("\n")}\n` : "nothing to change\n");
    if (dryRun || lines.length === 0) return;
    if (!yes && !(await isConfirmed(signal)))
      throw failure("Nothing was changed; --yes goes on without asking");
    for (const create of this.creations) await create();
    await client.transaction(
      async (tx) => {
        for (const [path, value] of this.values) await tx.set(path, value, { signal });
      },
      { signal },
    );
  }
}
