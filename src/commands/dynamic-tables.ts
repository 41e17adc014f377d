import type { Command } from "./command.js";

export const dynamicTableCommands: Command[] = [];
