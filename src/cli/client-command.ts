// What all the commands that talk to a server share.
import { type Command, InvalidArgumentError, Option } from "commander";
import { failure } from "../base/errors.js";
import type { Client } from "../client/index.js";

/** Options by their camel-case names. Each command knows the types of its own. */
export type Flags = Record<string, unknown>;

export interface Invocation<F> {
  client: Client;
  args: string[];
  flags: F;
  /** Aborted by Ctrl-C, so that transactions and operations are not left behind. */
  signal: AbortSignal;
  io: typeof import("./values.js");
}

const SIGNAL_EXIT_CODES = { SIGINT: 130, SIGTERM: 143, SIGPIPE: 141 } as const;

export const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];

export function wholeNumber(text: string): number {
  if (!/^\d+$/.test(text)) throw new InvalidArgumentError("It must be a whole number.");
  return Number(text);
}

/** As in `yt`, an argument may also be given as an option: `get //tmp` or `get --path //tmp`. */
export class ClientCommand<F = Flags> {
  readonly command: Command;
  private readonly names: { option: Option; isRequired: boolean }[] = [];

  constructor(program: Command, name: string, description: string, ...aliases: string[]) {
    this.command = program.command(name).description(description).aliases(aliases);
  }

  argument(name: string, help: string, isRequired = true): this {
    const option = new Option(`--${name} <${name}>`).hideHelp();
    this.command.argument(`[${name}]`, help).addOption(option);
    this.names.push({ option, isRequired });
    const usage = this.names.map(({ option, isRequired }) =>
      isRequired ? `<${option.name()}>` : `[${option.name()}]`,
    );
    this.command.usage(`[options] ${usage.join(" ")}`);
    return this;
  }

  option(flags: string, help: string, parse?: (text: string, earlier: never) => unknown): this {
    this.command.addOption(
      parse ? new Option(flags, help).argParser<unknown>(parse as () => unknown) : new Option(flags, help),
    );
    return this;
  }

  required(flags: string, help: string, parse?: (text: string, earlier: never) => unknown): this {
    this.option(flags, help, parse).command.options.at(-1)?.makeOptionMandatory();
    return this;
  }

  example(...lines: string[]): this {
    this.command.addHelpText("after", `\nExample:\n${lines.map((line) => `  ${line}`).join("\n")}`);
    return this;
  }

  run(action: (invocation: Invocation<F>) => Promise<unknown>): void {
    const { command } = this;
    command
      .option("--proxy <address>", "the server; YT_PROXY unless told")
      .option("--tx <id>", "run under this transaction");
    command.action(async () => {
      const { proxy, tx, ...flags } = { ...command.parent?.opts(), ...command.opts() };
      const positional = [...command.args];
      const args = this.names.map(({ option, isRequired }) => {
        const value = flags[option.attributeName()] ?? positional.shift();
        delete flags[option.attributeName()];
        if (value === undefined && isRequired)
          command.error(`error: missing required argument '${option.name()}'`);
        return value;
      });
      if (positional.length > 0) command.error(`error: too many arguments for '${command.name()}'`);
      const [{ createClient }, io] = await Promise.all([
        import("../client/client.js"),
        import("./values.js"),
      ]);
      await interruptibly((signal) =>
        action({ client: createClient({ proxy, transactionId: tx }), args, flags: flags as F, signal, io }),
      );
    });
  }
}

/** Ends as a shell expects: quietly, with 128 plus the signal, after Ctrl-C or when the reader of our output has gone. */
async function interruptibly(work: (signal: AbortSignal) => Promise<unknown>): Promise<void> {
  const stop = new AbortController();
  const interrupt = (name: keyof typeof SIGNAL_EXIT_CODES): void => {
    process.exitCode = SIGNAL_EXIT_CODES[name];
    stop.abort();
    process.stdin.destroy();
  };
  for (const name of ["SIGINT", "SIGTERM"] as const) process.once(name, interrupt);
  process.stdout.on("error", (error: NodeJS.ErrnoException) => {
    if (error.code === "EPIPE") interrupt("SIGPIPE");
    else stop.abort(failure(`Cannot write the output: ${error.code}`));
  });
  try {
    await work(stop.signal);
    await new Promise((flushed) => process.stdout.write("", flushed));
    stop.signal.throwIfAborted();
  } catch (error) {
    // Or we would stay until whoever writes to us has finished.
    process.stdin.destroy();
    if (!process.exitCode) throw stop.signal.reason ?? error;
  }
}
