import type { Command } from "commander";
import { failure } from "../base/errors.js";
import { type Config, resolveConfig, SETTINGS, type SettingName } from "../server/config.js";
import type { Target } from "../server/maintenance.js";
import { collect } from "./client-command.js";

const DEFAULT_PROXY = "localhost:8000";

function addSettings(command: Command, names: readonly SettingName[]): Command {
  for (const name of names) {
    const { placeholder, help, isRepeated, isFileOnly } = SETTINGS[name];
    if (isFileOnly) continue;
    const flags = placeholder ? `--${name} <${placeholder}>` : `--${name}`;
    if (isRepeated) command.option(flags, help, collect);
    else command.option(flags, help);
  }
  return command.option(
    "--config <file>",
    "a JSON file with any of the server's settings; flags win over it",
  );
}

function configOf(command: Command): Config {
  const values = command.opts();
  const flags = command.options.map((option) => [option.name(), values[option.attributeName()]]);
  return resolveConfig(Object.fromEntries(flags), values.config);
}

function addTarget(command: Command): Command {
  command.option("--proxy <address>", `the running server (default: YT_PROXY, or ${DEFAULT_PROXY})`);
  command.option("--data <dir>", "the data folder of a stopped server, in place of --proxy");
  return addSettings(command, ["location", "metastore", "chunks"]);
}

function targetOf(command: Command): Target {
  const { proxy, data, location, metastore, chunks, config } = command.opts();
  if ((data ?? location ?? metastore ?? chunks ?? config) === undefined)
    return { proxy: proxy ?? (process.env.YT_PROXY || DEFAULT_PROXY) };
  if (proxy !== undefined)
    throw failure(
      "--proxy is for a running server, and --data, --location, --metastore, --chunks and --config for a stopped one",
    );
  return { config: configOf(command) };
}

const print = (line: string): unknown => process.stdout.write(`${line}\n`);

async function serve(_: unknown, command: Command): Promise<void> {
  const config = configOf(command);
  const { startServer } = await import("../server/server.js");
  const starting = startServer(config);
  const stop = (): void => {
    // A second signal ends the process at once, which loses nothing that was acknowledged.
    for (const signal of ["SIGINT", "SIGTERM"]) process.off(signal, stop);
    starting.then(
      (server) => server.close().then(() => process.exit(0)),
      () => {},
    );
  };
  for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, stop);
  print(`listening on ${(await starting).url}`);
}

async function backup(file: string, _: unknown, command: Command): Promise<void> {
  const maintenance = await import("../server/maintenance.js");
  const { chunkCount, size } = await maintenance.backup(targetOf(command), file);
  print(`wrote ${file}; chunks: ${chunkCount}, bytes: ${size}`);
}

async function restore(
  file: string,
  given: { data?: string; config?: string },
  command: Command,
): Promise<void> {
  const config = configOf(command);
  const restoring = await import("../server/restore.js");
  if ((given.data ?? given.config) === undefined && restoring.needsFolder(config))
    throw failure("Give --data, a new or empty folder, or both --metastore and --chunks");
  const chunkCount = await restoring.restore(file, config);
  print(`restored ${restoring.destinationOf(config)}; chunks: ${chunkCount}`);
}

async function check(_: unknown, command: Command): Promise<void> {
  const maintenance = await import("../server/maintenance.js");
  const { chunk_count, faults } = await maintenance.check(targetOf(command));
  for (const { state, chunk_id, paths, problems } of faults) {
    print(
      `${state}: chunk ${chunk_id} of ${paths.join(", ") || "a transaction or an operation"}: ${problems.join("; ")}`,
    );
  }
  const lost = faults.filter(({ state }) => state === "lost").length;
  print(`chunks checked: ${chunk_count}, damaged: ${faults.length - lost}, lost: ${lost}`);
  if (faults.length > 0) process.exitCode = 1;
}

export function addServerCommands(program: Command): void {
  const add = (usage: string, description: string): Command =>
    program.command(usage).description(description);
  addSettings(add("serve", "run the server"), Object.keys(SETTINGS) as SettingName[]).action(serve);
  addTarget(add("backup <file>", "write all of a server's data, as of one instant, to a new file")).action(
    backup,
  );
  const restoring = add(
    "restore <file>",
    "make a data folder, or an installation in PostgreSQL and S3, from a backup",
  );
  addSettings(restoring.option("--data <dir>", "a new or empty folder"), ["metastore", "chunks"]).action(
    restore,
  );
  addTarget(add("check", "read and verify every copy and part of every chunk")).action(check);
}
