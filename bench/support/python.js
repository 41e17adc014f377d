// The Python contenders, in an environment that is made on first use.
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";

const here = (path) => fileURLToPath(new URL(path, import.meta.url));
const PYTHON = here("../../.venv-bench/bin/python");

export function installPython() {
  if (!existsSync(PYTHON))
    execFileSync("python3", ["-m", "venv", here("../../.venv-bench")], { stdio: "inherit" });
  execFileSync(
    PYTHON,
    ["-m", "pip", "install", "-q", "--disable-pip-version-check", "-r", here("requirements.txt")],
    { stdio: "inherit" },
  );
}

/** Starts a script that answers each line of its input with a line of JSON. It times its own work. */
export function startPython(script, args, env = {}) {
  installPython();
  const child = spawn(PYTHON, [here(script), ...args.map(String)], {
    env: { ...process.env, PYSPARK_PYTHON: PYTHON, ...env },
    stdio: ["pipe", "pipe", "inherit"],
  });
  const ended = once(child, "exit");
  const answers = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  return {
    async ask(request) {
      child.stdin.write(`${request}\n`);
      const { value, done } = await answers.next();
      if (done) throw new Error(`${script} has ended`);
      return JSON.parse(value);
    },
    stop() {
      child.stdin.end();
      return ended;
    },
  };
}

export { scaled } from "./measure.js";
