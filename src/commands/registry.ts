import { quote } from "../base/bytes.js";
import { failure } from "../base/errors.js";
import { mapOf, type Yson } from "../yson/node.js";
import { accessCommands } from "./access.js";
import { batchCommand } from "./batch.js";
import { bundleCommands } from "./bundles.js";
import { clusterCommands } from "./cluster.js";
import { type ApiVersion, type Command, isVolatile, outputOf } from "./command.js";
import { credentialCommands } from "./credentials.js";
import { cypressCommands } from "./cypress.js";
import { dynamicTableCommands } from "./dynamic-tables.js";
import { exchangeCommands } from "./exchange.js";
import { fileCacheCommands } from "./file-cache.js";
import { fileCommands } from "./files.js";
import { lockCommands } from "./locks.js";
import { operationCommands } from "./operations.js";
import { queryCommands } from "./queries.js";
import { selectCommands } from "./select.js";
import { tableCommands } from "./tables.js";
import { transactionCommands } from "./transactions.js";

export const COMMANDS: readonly Command[] = [
  ...cypressCommands,
  ...transactionCommands,
  ...lockCommands,
  ...tableCommands,
  ...fileCommands,
  ...fileCacheCommands,
  ...operationCommands,
  ...clusterCommands,
  ...accessCommands,
  ...dynamicTableCommands,
  ...selectCommands,
  ...bundleCommands,
  ...credentialCommands,
  ...exchangeCommands,
  ...queryCommands,
  batchCommand(requireCommand),
];

function commandsOf(version: ApiVersion): Map<string, Command> {
  const offered = COMMANDS.filter(({ versions }) => versions?.includes(version) ?? true);
  return new Map(offered.map((command) => [(version === 3 && command.v3Name) || command.name, command]));
}

const BY_NAME = { 3: commandsOf(3), 4: commandsOf(4) };

export function findCommand(version: ApiVersion, name: string): Command | undefined {
  return BY_NAME[version].get(name);
}

function requireCommand(version: ApiVersion, name: string): Command {
  const command = findCommand(version, name);
  if (!command) throw failure(`Unknown command ${quote(name)} in API v${version}`);
  return command;
}

/** The Python client fails on any key beyond these. */
export function describeCommands(version: ApiVersion): Yson {
  return [...BY_NAME[version]].map(([name, command]) =>
    mapOf({
      name,
      input_type: command.input ?? "null",
      output_type: outputOf(command, version),
      is_volatile: isVolatile(command),
      is_heavy: command.kind === "download" || command.kind === "upload",
    }),
  );
}
