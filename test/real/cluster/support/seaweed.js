// SeaweedFS as an S3 server that checks signatures.
import { randomBytes } from "node:crypto";
import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { PutObjectCommand, S3Client } from "@aws-sdk/client-s3";
import { Daemon, freePort } from "../../../support/daemon.js";

export const BUCKET = "tsaurus";

/** `environment` is what a client needs. */
export async function createSeaweed(weed, folder) {
  mkdirSync(folder);
  const [accessKey, secretKey] = [8, 20].map((bytes) => randomBytes(bytes).toString("hex"));
  const identity = { name: "tests", credentials: [{ accessKey, secretKey }], actions: ["Admin"] };
  writeFileSync(join(folder, "s3.json"), JSON.stringify({ identities: [identity] }));
  const flags = {
    dir: folder,
    ip: "127.0.0.1",
    "master.telemetry": false,
    "master.raftHashicorp": true,
    "master.electionTimeout": "1s",
    "master.volumeSizeLimitMB": 4096,
    "volume.max": 64,
    "filer.localSocket": join(folder, "filer.sock"),
    s3: true,
    "s3.config": join(folder, "s3.json"),
    "s3.localSocket": join(folder, "s3.sock"),
    "s3.port.iceberg": 0,
  };
  for (const role of ["master", "volume", "filer", "s3"]) {
    for (const flag of [`${role}.port`, `${role}.port.grpc`]) flags[flag] = await freePort();
    // No flag moves this socket.
    process.on("exit", () =>
      rmSync(`/tmp/seaweedfs-${role}-grpc-${flags[`${role}.port.grpc`]}.sock`, { force: true }),
    );
  }
  const endpoint = `http://127.0.0.1:${flags["s3.port"]}`;
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED = "true";
  const client = new S3Client({
    endpoint,
    region: "us-east-1",
    forcePathStyle: true,
    maxAttempts: 1,
    credentials: { accessKeyId: accessKey, secretAccessKey: secretKey },
  });
  const write = () => client.send(new PutObjectCommand({ Bucket: BUCKET, Key: "ready", Body: "yes" }));
  // The first write makes the bucket. Once it has a volume, SeaweedFS holds writes until 15 s after its start.
  const isReady = () => write().then(write);
  const args = ["server", ...Object.entries(flags).map(([name, value]) => `-${name}=${value}`)];
  const daemon = new Daemon(weed, args, { cwd: folder, env: { HOME: folder } }, isReady);
  const environment = {
    AWS_ENDPOINT_URL: endpoint,
    AWS_REGION: "us-east-1",
    AWS_ACCESS_KEY_ID: accessKey,
    AWS_SECRET_ACCESS_KEY: secretKey,
  };
  return { daemon, environment };
}
