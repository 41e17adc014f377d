// What a command that runs under scripts/with-cluster.js knows of the real parts.
import { randomBytes } from "node:crypto";
import { Api } from "../../../support/api.js";

function given(name) {
  if (process.env[name]) return process.env[name];
  throw new Error(`${name} is not set: run this under \`node scripts/with-cluster.js\``);
}

/** The addresses of a new, empty installation; `flags` are those of `serve` for it. */
export function newInstallation() {
  const name = `t${randomBytes(6).toString("hex")}`;
  const flags = given("TSAURUS_TEST_FLAGS").replaceAll("{name}", name).split(" ");
  const flagValue = (flag) => (flags.includes(flag) ? flags[flags.indexOf(flag) + 1] : undefined);
  return { name, flags, metastore: flagValue("--metastore"), chunks: flagValue("--chunks") };
}

export const rayUrl = () => given("TSAURUS_TEST_RAY");

const order = (action) => async (part) => {
  const control = new Api(given("TSAURUS_TEST_CONTROL"));
  const { status, text } = await control.http(`/${action}/${part}`, { method: "POST" });
  if (status !== 200) throw new Error(`Cannot ${action} ${part}: ${text}`);
};

// Each takes "postgres", "s3", "ray", "ray-worker-1" or "ray-worker-2".
export const killPart = order("kill");
export const pausePart = order("pause");
/** After a kill or a pause. Resolves when the part serves. */
export const startPart = order("start");
