import { existsSync } from "node:fs";
import module from "node:module";
import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import type { Command } from "commander";
import { failure } from "../base/errors.js";

/** The code with which Node itself ends such a program. */
const UNSETTLED_EXIT_CODE = 13;

function reportUnsettled(): void {
  process.stderr.write("tsaurus: the program awaits a promise that nothing is left to settle\n");
  process.exitCode ||= UNSETTLED_EXIT_CODE;
}

export function addRunCommand(program: Command): void {
  program
    .command("run")
    .description("run a TypeScript or JavaScript program; types are stripped, not checked")
    .argument("<file>")
    .argument("[arguments...]", "passed on to the program")
    .passThroughOptions()
    .action(async (file: string, rest: string[]) => {
      const path = resolve(file);
      if (!existsSync(path)) throw failure(`There is no file ${file}`);
      if (!module.register)
        throw failure(`"tsaurus run" needs Node 20.6 or later, and this is ${process.versions.node}`);
      module.register("./typescript-hooks.js", import.meta.url);
      process.setSourceMapsEnabled(true);
      process.argv = [process.argv[0], path, ...rest];
      // Not awaited: what the program throws is for Node to print, with its stack.
      process.once("beforeExit", reportUnsettled);
      void import(pathToFileURL(path).href).finally(() => process.off("beforeExit", reportUnsettled));
    });
}
