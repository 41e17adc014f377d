import { Command } from "commander";
import { YtError } from "../base/errors.js";
import { VERSION } from "../base/version.js";
import { addServerCommands } from "./server-commands.js";

export async function main(argv: string[]): Promise<void> {
  const program = new Command("tsaurus")
    .description("Transactional tables and files, MapReduce and sort, behind the YTsaurus HTTP protocol")
    .version(VERSION);
  addServerCommands(program);
  try {
    await program.parseAsync(argv);
  } catch (error) {
    process.stderr.write(`tsaurus: ${YtError.from(error).message}\n`);
    process.exitCode = 1;
  }
}
