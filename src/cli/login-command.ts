import type { Command } from "commander";

export function addLoginCommand(program: Command): void {
  program
    .command("login [user]")
    .description("trade a password for a token, and keep it in ~/.yt/token or YT_TOKEN_PATH")
    .option("--proxy <address>", "the server; YT_PROXY unless told")
    .option("--print", "print the token instead of keeping it")
    .option("--force", "replace a token that is kept already")
    .addHelpText(
      "after",
      "\nThe user is admin unless told. The password is asked for, or read from standard input.",
    )
    .action(async (user = "admin", _, command: Command) => {
      const { login } = await import("./login.js");
      await login(user, { ...program.opts(), ...command.opts() });
    });
}
