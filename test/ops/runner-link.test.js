import { EventEmitter } from "node:events";
import fc from "fast-check";
import { expect, test } from "vitest";
import { Link } from "../../dist/jobs/remote/link.js";
import { resolveConfig } from "../../dist/server/config.js";
import { until } from "../support/api.js";

class Wire extends EventEmitter {
  written = [];
  setNoDelay() {}
  write(bytes) {
    this.written.push(bytes);
  }
  destroy(error) {
    this.destroyed = true;
    if (error) this.emit("error", error);
    this.emit("close");
  }
}

function open(timeoutMs = 60_000) {
  const end = { wire: new Wire(), messages: [] };
  end.link = new Link(end.wire, timeoutMs, {
    onMessage: (message) => end.messages.push(message),
    onEnd(reason) {
      end.reason = reason;
    },
  });
  return end;
}

test("messages arrive whole however their bytes are cut", () => {
  const message = fc.record(
    { text: fc.string(), number: fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n) },
    { noNullPrototype: true },
  );
  fc.assert(
    fc.property(fc.array(message), fc.infiniteStream(fc.integer({ min: 1, max: 40 })), (messages, cuts) => {
      const [from, to] = [open(), open()];
      for (const each of messages) from.link.send(each);
      const bytes = Buffer.concat(from.wire.written);
      for (let at = 0, size = 0; at < bytes.length; at += size) {
        size = cuts.next().value;
        to.wire.emit("data", bytes.subarray(at, at + size));
      }
      for (const { link } of [from, to]) link.close();
      expect(to.messages).toEqual(messages);
    }),
  );
});

test("silence and an absurd size both end a link", async () => {
  const [silent, garbled] = [open(50), open()];
  garbled.wire.emit("data", Buffer.from([255, 255, 255, 255]));
  expect(garbled.reason.message).toContain("a message is over");
  expect((await until(() => silent.reason)).message).toContain("silent for 50 ms");
});

test("--executor takes only a Ray address, and never shows a password", () => {
  expect(resolveConfig({ executor: "ray+https://ray.example:8265/" }).executor).toBe(
    "https://ray.example:8265",
  );
  expect(resolveConfig({ executor: "local" }).executor).toBeUndefined();
  for (const executor of ["http://ray.example", "ray://ray.example", "ray+http://u:sesame@ray.example"])
    expect(() => resolveConfig({ executor })).toThrow(/^Bad --executor: (?!.*sesame)/);
});
