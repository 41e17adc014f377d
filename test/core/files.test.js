import fc from "fast-check";
import { expect, test } from "vitest";
import { useServer } from "../support/fixture.js";
import { seededRandom } from "../support/random.js";

const server = useServer({ args: ["--threads", "2"] });

test("any range of an appended file reads as the same range of its bytes", async () => {
  const random = seededRandom(3);
  const parts = [300_000, 0, 1, 262_144, 700_001].map((size, part) =>
    Buffer.from(Uint8Array.from({ length: size }, (_, i) => (part % 2 ? i % 251 : random.word()))),
  );
  for (const part of parts) await server.api.writeFile("<append=%true>//tmp/f", part);
  const whole = Buffer.concat(parts);
  expect(await server.api.get("//tmp/f/@uncompressed_data_size")).toBe(whole.length);
  const place = fc.oneof(
    fc.nat(whole.length + 10),
    fc.constantFrom(0, 262_143, 262_144, 300_000, 300_001, whole.length),
  );
  await fc.assert(
    fc.asyncProperty(place, place, async (offset, length) => {
      const read = await server.api.raw("read_file", { path: "//tmp/f", offset, length });
      return read.equals(whole.subarray(offset, offset + length));
    }),
  );
  const selected = "<ranges=[{lower_limit={offset=299999};upper_limit={offset=300005}}]>//tmp/f";
  expect(await server.api.raw("read_file", { path: selected })).toEqual(whole.subarray(299_999, 300_005));
});

test("executable and file_name decide how a file appears to a job", async () => {
  const { api } = server;
  await api.writeTable("//tmp/in", [{ a: "1" }]);
  await api.writeFile("//tmp/script", "#!/bin/sh\ntest -x plain || echo said=$(cat plain)\n", {
    executable: true,
    file_name: "bin/run",
  });
  await api.writeFile("//tmp/plain", "hello");
  const mapper = { command: "bin/run", format: "dsv", file_paths: ["//tmp/script", "//tmp/plain"] };
  await api.run("map", { mapper, input_table_paths: ["//tmp/in"], output_table_paths: ["//tmp/out"] });
  expect(await api.readTable("//tmp/out")).toEqual([{ said: "hello" }]);
});

test("jobs run at the same time, each in a directory of its own", async () => {
  const { api } = server;
  await api.writeTable("//tmp/in", [{ a: "1" }, { a: "2" }]);
  const meet =
    'touch "$MEETING.$YT_JOB_INDEX"; until [ -e "$MEETING.0" -a -e "$MEETING.1" ]; do sleep 0.02; done';
  const mapper = {
    command: `${meet}; echo "folder=$PWD"`,
    format: "dsv",
    environment: { MEETING: `${server.data}/meeting` },
  };
  await api.run("map", {
    mapper,
    job_count: 2,
    input_table_paths: ["//tmp/in"],
    output_table_paths: ["//tmp/out"],
  });
  expect(new Set((await api.readTable("//tmp/out")).map((row) => row.folder)).size).toBe(2);
});
