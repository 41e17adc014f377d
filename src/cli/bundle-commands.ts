import type { Command } from "commander";
import type { NodeFlags } from "./bundles/tablet-node.js";

export function addBundleCommands(program: Command): void {
  program.commandsGroup("Bundles:");
  program
    .command("tablet-node")
    .description("run a process that serves tablet cells")
    .option("--proxy <address>", "the server, or several with commas between; YT_PROXY unless told")
    .option(
      "--data <dir>",
      "where this process sees the server's data folder (default: where the server does)",
    )
    .option("--port <n>", "the port to listen on, which with the host names the node (default: a free one)")
    .option("--host <host>", "the address at which the server reaches the node (default: 127.0.0.1)")
    .option("--memory <size>", "its memory, until a bundle's config applies (default: as for serve)")
    .option("--threads <n>", "its cores, until a bundle's config applies (default: the number of cores)")
    .option("--log-level <level>", "debug, info, warn, error or silent (default: info)")
    .action(async (flags: NodeFlags) => {
      const { runTabletNode } = await import("./bundles/tablet-node.js");
      await runTabletNode({ proxy: program.opts().proxy, ...flags });
    });
}
