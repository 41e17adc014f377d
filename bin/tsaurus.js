#!/usr/bin/env node
import { existsSync } from "node:fs";

// Servers start sooner from the joined build. Other verbs may load a program that imports the SDK, and must share its modules.
const isServer = ["serve", "tablet-node", "job-runner"].includes(process.argv[2]);
const entry = new URL(isServer ? "../dist/bundled/main.js" : "../dist/cli/main.js", import.meta.url);
// Only a clone can lack the build; a package comes with it.
if (!existsSync(entry)) await import("../scripts/ensure-built.js");
const { main } = await import(entry);
await main(process.argv);
