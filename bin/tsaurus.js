#!/usr/bin/env node
import { existsSync } from "node:fs";

const entry = new URL("../dist/cli/main.js", import.meta.url);
// Only a clone can lack the build; a package comes with it.
if (!existsSync(entry)) await import("../scripts/ensure-built.js");
const { main } = await import(entry);
await main(process.argv);
