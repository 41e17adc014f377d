// What can be shown of PostgreSQL and S3 without them. test/real/cluster has the rest.
import { randomBytes } from "node:crypto";
import { setImmediate } from "node:timers/promises";
import { inspect } from "node:util";
import fc from "fast-check";
import { expect, test } from "vitest";
import { BlockCache } from "../../dist/chunks/s3/block-cache.js";
import { bucketAddress, parseBucketUrl } from "../../dist/chunks/s3/config.js";
import { ObjectReader } from "../../dist/chunks/s3/object-reader.js";
import { resolveConfig } from "../../dist/server/config.js";

function refusalOf(flags) {
  try {
    resolveConfig(flags);
  } catch (error) {
    return error.message;
  }
  return undefined;
}

test("an S3 address is read back as it was given, with the environment's endpoint", () => {
  const word = fc.stringMatching(/^[a-z0-9][a-z0-9_.-]{0,8}$/);
  fc.assert(
    fc.property(fc.array(word, { minLength: 1, maxLength: 4 }), fc.constantFrom("", "/"), (words, end) => {
      const address = `s3://${words.join("/")}`;
      return bucketAddress(parseBucketUrl(address + end, {})) === address;
    }),
  );
  expect(parseBucketUrl("s3://b", {})).toEqual({
    bucket: "b",
    prefix: "",
    region: "us-east-1",
    pathStyle: false,
    usesInstanceRole: false,
  });
  const environment = {
    AWS_ENDPOINT_URL: "http://s3.test",
    AWS_REGION: "one",
    AWS_SECRET_ACCESS_KEY: "hush",
  };
  const config = parseBucketUrl("s3://b/p?region=two", environment);
  expect(config).toMatchObject({ prefix: "p/", region: "two", endpoint: "http://s3.test", pathStyle: true });
  expect(JSON.stringify(config)).not.toContain("hush");
  expect(() => parseBucketUrl("s3://b", { AWS_ENDPOINT_URL: "http://a:hush@s3.test" })).toThrow(
    "no credentials",
  );
});

test.each([
  { chunks: "s3://key:hush@bucket/p" },
  { chunks: "s3://bucket/a/../b" },
  { chunks: "s3://bucket/p?secret=hush" },
  { chunks: ["s3://bucket/p", "cold=s3://bucket/p/"] },
  { metastore: "mysql://user:hush@db/name" },
  { metastore: "postgres://user:hush@db/name?schema=a;b" },
  { metastore: "postgres://user:1/hush@db/name" },
  { metastore: ["postgres://user:hush@db/name"] },
  { advertise: "http://host/path" },
  { "failover-timeout": "100ms" },
])("%j is refused, and no secret is repeated", (flags) => {
  expect(refusalOf(flags)).toMatch(`Bad --${Object.keys(flags)[0]}`);
  expect(refusalOf(flags)).not.toContain("hush");
});

test("no password shows in a configuration or an error, however it is spelt", () => {
  fc.assert(
    fc.property(fc.string({ unit: fc.constantFrom(..."a1:/?#@%& "), maxLength: 4 }), (start) => {
      const flags = { metastore: `postgres://user:${start}hush@db:5432/name` };
      const shown = refusalOf(flags) ?? inspect(resolveConfig(flags)) + JSON.stringify(resolveConfig(flags));
      return !shown.includes("hush");
    }),
    { numRuns: 500 },
  );
});

test("overlapping reads of an object are right, whatever was foreseen and cached", async () => {
  const content = randomBytes(3 << 20);
  const bucket = {
    async get(_, { last, offset = content.length - last, length = last }, into = Buffer.alloc(length)) {
      for (let turn = 0; turn < offset % 3; turn++) await setImmediate();
      return {
        bytes: into.subarray(0, content.copy(into, 0, offset, offset + length)),
        objectSize: content.length,
      };
    },
  };
  const BLOCK = 100_001;
  const run = fc.tuple(fc.nat(30), fc.nat(8), fc.constantFrom(1, -1, 2)).map(([first, count, step]) =>
    Array.from({ length: count }, (_, i) => first + i * step)
      .filter((block) => block >= 0 && block <= 30)
      .map((block) => ({ offset: block * BLOCK, length: BLOCK })),
  );
  const streams = fc.array(fc.tuple(run, fc.boolean()), { maxLength: 4 });
  const property = fc.asyncProperty(streams, fc.constantFrom(0, 1 << 20, 1 << 24), async (all, capacity) => {
    const reader = await ObjectReader.open(bucket, "key", new BlockCache(capacity));
    const read = async ([ranges, isForeseen]) => {
      if (isForeseen) reader.foresee(ranges);
      const into = Buffer.alloc(BLOCK);
      for (const { offset } of ranges) {
        await reader.read(offset, into);
        expect(into.equals(content.subarray(offset, offset + BLOCK))).toBe(true);
      }
    };
    await Promise.all(all.map(read));
    await reader.close();
  });
  await fc.assert(property);
});
