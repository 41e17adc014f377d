import type { Command } from "commander";
import { resolveConfig, SETTINGS } from "../server/config.js";

export function addServerCommands(program: Command): void {
  const serve = program.command("serve").description("run the server");
  for (const [name, { placeholder, help }] of Object.entries(SETTINGS))
    serve.option(`--${name} <${placeholder}>`, help);
  serve.option("--config <file>", "a JSON file with any of these settings; flags win over it");
  serve.action(async (values: Record<string, string | undefined>) => {
    const flags = Object.fromEntries(
      serve.options.map((option) => [option.name(), values[option.attributeName()]]),
    );
    const config = resolveConfig(flags, values.config);
    const { startServer } = await import("../server/server.js");
    const server = await startServer(config);
    for (const signal of ["SIGINT", "SIGTERM"])
      process.once(signal, () => server.close().then(() => process.exit(0)));
    process.stdout.write(`listening on ${server.url}\n`);
  });
}
