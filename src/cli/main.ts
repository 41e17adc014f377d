import { Command } from "commander";
import { YtError } from "../base/errors.js";
import { VERSION } from "../base/version.js";
import { addBundleCommands } from "./bundle-commands.js";
import { addCypressCommands } from "./cypress-commands.js";
import { addDataCommands } from "./data-commands.js";
import { addDynamicCommands } from "./dynamic-commands.js";
import { addExchangeCommands } from "./exchange-commands.js";
import { addLoginCommand } from "./login-command.js";
import { addOperationCommands } from "./operation-commands.js";
import { addQueryCommands } from "./query-commands.js";
import { addRunCommand } from "./run-command.js";
import { addRunnerCommand } from "./runner-command.js";
import { addServerCommands } from "./server-commands.js";

const FOOTER = `
Commands find the server in YT_PROXY, as in YT_PROXY=localhost:8000, and a token in YT_TOKEN.
"tsaurus <command> --help" describes one command.`;

export async function main(argv: string[]): Promise<void> {
  const program = new Command("tsaurus")
    .description("Transactional tables and files, MapReduce and sort, behind the YTsaurus HTTP protocol")
    .version(VERSION)
    .option("--proxy <address>", "the server; YT_PROXY unless told")
    .option("--tx <id>", "run under this transaction")
    .enablePositionalOptions()
    .configureHelp({ subcommandTerm: (command) => command.name() })
    .showHelpAfterError("(--help lists the arguments and options)")
    .addHelpText("after", FOOTER);
  addServerCommands(program.commandsGroup("Server:"));
  addLoginCommand(program);
  addCypressCommands(program);
  addDataCommands(program);
  addDynamicCommands(program);
  addExchangeCommands(program);
  addQueryCommands(program);
  addOperationCommands(program);
  addBundleCommands(program);
  addRunCommand(program.commandsGroup("Programs:"));
  addRunnerCommand(program);
  try {
    await program.parseAsync(argv);
  } catch (error) {
    process.stderr.write(`tsaurus: ${YtError.from(error).message}\n`);
    process.exitCode = 1;
  }
}
