import { failure } from "../../base/errors.js";
import { DEFAULT_MEDIUM } from "../../chunks/chunk-store.js";
import { type BucketConfig, bucketAddress, parseBucketUrl } from "../../chunks/s3/config.js";
import { PostgresAddress } from "../../metastore/postgres/address.js";
import { parseSize, period, setting, text, UNIT_MS } from "./setting.js";

export interface BucketSetting extends BucketConfig {
  medium: string;
}

const FAILOVER_TIMEOUT_MS_DEFAULT = 5 * UNIT_MS.s;
/** Several heartbeats must fit. */
const FAILOVER_TIMEOUT_MS_MIN = 1 * UNIT_MS.s;

function buckets(value: unknown): BucketSetting[] {
  const all = [value].flat().map((each) => {
    const [, medium = DEFAULT_MEDIUM, url] = /^(?:([\w-]+)=)?(.*)$/s.exec(text(each)) as string[];
    return { ...parseBucketUrl(url, process.env), medium };
  });
  const addresses = all.map(bucketAddress);
  const repeated = addresses.find((address, i) => addresses.indexOf(address) < i);
  if (repeated) throw failure(`${repeated} is given twice`);
  return all;
}

function hostAndPort(value: unknown): string {
  if (/^([\w.-]+|\[[\da-f:.]+\])(:\d+)?$/i.test(text(value)) && URL.canParse(`http://${value}`))
    return text(value);
  throw failure(`expected HOST or HOST:PORT, got ${JSON.stringify(value)}`);
}

function failoverTimeout(value: unknown): number {
  const ms = period(value);
  if (ms < FAILOVER_TIMEOUT_MS_MIN) throw failure(`expected at least 1s, got ${JSON.stringify(value)}`);
  return ms;
}

export const SCALE_OUT_SETTINGS = {
  metastore: setting<PostgresAddress | undefined>({
    placeholder: "url",
    help: "keep the metadata in PostgreSQL: postgres://user@host/database; further servers on it are standbys",
    parse: (value) => new PostgresAddress(value),
    fallback: () => undefined,
  }),
  chunks: setting({
    placeholder: "url",
    help: "keep chunks in S3: s3://bucket/prefix; MEDIUM=URL makes it a medium beside the disks",
    isRepeated: true,
    parse: buckets,
    fallback: () => [],
  }),
  "chunk-cache": setting<number | undefined>({
    placeholder: "size",
    help: "memory for blocks read from S3, on top of --memory (default: an eighth of that)",
    parse: parseSize,
    fallback: () => undefined,
  }),
  advertise: setting<string | undefined>({
    placeholder: "host[:port]",
    help: "the address by which standbys and jobs on Ray reach this server (default: --host, or this machine's name)",
    parse: hostAndPort,
    fallback: () => undefined,
  }),
  "failover-timeout": setting({
    placeholder: "time",
    help: "how long a leader may be silent before a standby takes over (default: 5s)",
    parse: failoverTimeout,
    fallback: () => FAILOVER_TIMEOUT_MS_DEFAULT,
  }),
};
