import type { Command } from "./command.js";

export const bundleCommands: Command[] = [];
