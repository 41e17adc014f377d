import type { Command } from "./command.js";

export const queryCommands: Command[] = [];
