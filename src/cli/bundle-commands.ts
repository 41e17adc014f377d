import { type Command, Option } from "commander";
import type { Changes, Consent } from "./bundles/changes.js";
import type { InitFlags } from "./bundles/setup.js";
import type { NodeFlags } from "./bundles/tablet-node.js";
import { ClientCommand, collect, wholeNumber } from "./client-command.js";

type Planner<F> = (
  setup: typeof import("./bundles/setup.js"),
  changes: Changes,
  args: string[],
  flags: F,
) => Promise<void>;

function runPlanned<F>(command: ClientCommand<F & Consent>, plan: Planner<F>): void {
  command
    .option("-y, --yes", "do not ask before making the changes")
    .option("--dry-run", "only print the changes")
    .run(async ({ client, args, flags, signal }) => {
      const [setup, { Changes }] = await Promise.all([
        import("./bundles/setup.js"),
        import("./bundles/changes.js"),
      ]);
      const changes = new Changes(client);
      await plan(setup, changes, args, flags);
      await changes.apply(flags, signal);
    });
}

function addInit(group: Command): void {
  const init = new ClientCommand<InitFlags & Consent>(
    group,
    "init",
    "hand nodes and bundles to the bundle controller",
  )
    .option("--cpu <n>", "the cores of one node, for the zone", wholeNumber)
    .option("--memory <size>", "the memory of one node, for the zone: bytes, or a size such as 8G")
    .option("--init-all", "all of the steps below")
    .option("--init-default-zone", "set the size of a node and its default limits")
    .option("--init-tablet-nodes", "put the nodes that have registered into the spare pool")
    .option("--init-bundle <name>", "have the controller manage this bundle; may be repeated", collect)
    .option("--init-all-bundles", "have it manage every bundle")
    .option("--init-bundle-system-quotas", "give each bundle an account for changelogs and snapshots")
    .option(
      "--bundle-node-count <yson>",
      "nodes for each bundle, as {default=2} (default: enough for its cells)",
    )
    .option("--no-init-system-directories", "do not make the controller's directories and account")
    .example("tsaurus bundle init --init-all --cpu 4 --memory 8G --bundle-node-count '{default=1}'");
  // As `yt admin bundle-controller` spells them.
  init.command
    .addOption(new Option("--init-nodes").implies({ initTabletNodes: true }).hideHelp())
    .addOption(new Option("--init-bundles").implies({ initAllBundles: true }).hideHelp());
  runPlanned<InitFlags>(init, (setup, changes, _args, flags) => setup.init(changes, flags));
}

function addSetupCommands(program: Command): void {
  const group = program
    .command("bundle")
    .description("set up the bundle controller and its bundles")
    // A command takes --proxy and --tx from its parent.
    .hook("preSubcommand", () => {
      for (const [name, value] of Object.entries(program.opts())) group.setOptionValue(name, value);
    });
  const onBundle = (name: string, description: string): ClientCommand<Consent> =>
    new ClientCommand<Consent>(group, name, description).argument("bundle-name", "the bundle");
  addInit(group);
  runPlanned(
    onBundle("create-bundle", "make a managed bundle with no nodes, and its account"),
    (setup, changes, [name]) => setup.createBundle(changes, name),
  );
  runPlanned(
    onBundle(
      "set-bundle-resource-limits",
      "set a bundle's cpu and memory limits to those of so many nodes",
    ).argument("node-count", "the most nodes that it may have"),
    (setup, changes, [name, count]) => setup.setResourceLimits(changes, name, count),
  );
  runPlanned(
    onBundle("drop-allocations", "withdraw a bundle's open requests for nodes"),
    (setup, changes, [name]) => setup.dropAllocations(changes, name),
  );
}

export function addBundleCommands(program: Command): void {
  program.commandsGroup("Bundles:");
  addSetupCommands(program);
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
