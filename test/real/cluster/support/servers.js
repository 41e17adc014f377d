import { Bucket } from "../../../../dist/chunks/s3/bucket.js";
import { parseBucketUrl } from "../../../../dist/chunks/s3/config.js";
import { until } from "../../../support/api.js";
import { failureOf, ownServer } from "../../../support/fixture.js";

export const bucketAt = (url) => new Bucket(parseBucketUrl(url, process.env));

export async function listOf(items) {
  const all = [];
  for await (const item of items) all.push(item);
  return all;
}

export const objectsIn = (url) => listOf(bucketAt(url).list("chunks/"));

/** A started server on PostgreSQL and S3 that runs jobs itself. */
export function serverOn({ metastore, chunks }, args = [], env = {}) {
  return ownServer({ args: ["--metastore", metastore, "--chunks", chunks, ...args], env }).start();
}

/** What a server says as it refuses to start. */
export async function refusalOf(options) {
  return (await failureOf(ownServer(options).start())).message;
}

export const roleOf = async (server) => (await server.api.http("/role")).text.trim();

export function untilLeads(server) {
  return until(async () => (await roleOf(server)) === "leader");
}

/** The first result of a call that fails while a part is away. */
export async function eventually(call) {
  const [result] = await until(
    () =>
      call().then(
        (value) => [value],
        () => false,
      ),
    60_000,
  );
  return result;
}
