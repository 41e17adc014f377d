import type { Command } from "./command.js";

export const credentialCommands: Command[] = [];
