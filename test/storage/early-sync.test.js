import { expect, test } from "vitest";
import { DirectoryLocation } from "../../dist/chunks/directory-location.js";

test("a large chunk is not committed if the disk lost a write that only an early sync reported", async () => {
  let syncCount = 0;
  const disk = {
    exists: () => true,
    space: () => ({ freeBytes: 2 ** 40, totalBytes: 2 ** 40 }),
    open: () => 3,
    append: (_fd, bytes) => bytes.length,
    sync: async () => {
      if (syncCount++ === 0) throw new Error("EIO");
    },
  };
  const writer = await new DirectoryLocation("/chunks", undefined, disk).create("chunk", true);
  const piece = new Uint8Array(2 ** 20);
  for (let i = 0; i < 100; i++) await writer.write(piece);
  expect(syncCount).toBe(1);
  await expect(writer.commit()).rejects.toThrow("Cannot write a chunk in /chunks: EIO");
});
