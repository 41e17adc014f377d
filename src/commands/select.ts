import type { Command } from "./command.js";

export const selectCommands: Command[] = [];
