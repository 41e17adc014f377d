import type { Command } from "commander";

/** Hidden: only a server starts it, on a node of Ray. */
export function addRunnerCommand(program: Command): void {
  program.command("job-runner <ticket>", { hidden: true }).action(async (ticket: string) => {
    await (await import("../jobs/remote/runner.js")).runRunner(ticket);
    process.exit(0);
  });
}
