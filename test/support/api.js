// A minimal client over node:http, which unlike fetch shows trailers and sends any header.
import { once } from "node:events";
import { request } from "node:http";
import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { setTimeout } from "node:timers/promises";

export const TEXT_JSON = { $value: "json", $attributes: { encode_utf8: false } };

function flatten(error) {
  return [error, ...(error.inner_errors ?? []).flatMap(flatten)];
}

/** Its message holds those of the whole tree. */
export class ApiError extends Error {
  constructor(error) {
    const all = flatten(error);
    super(all.map(({ message }) => message).join(" / "));
    this.code = error.code;
    this.codes = all.map(({ code }) => code);
    this.attributes = Object.assign({}, ...all.map(({ attributes }) => attributes));
  }
}

/** Polls, less often as time passes, so that a long wait neither loads the server nor ends over 2% late. */
export async function until(check, timeoutMs = 30_000) {
  const start = Date.now();
  for (let elapsed = 0; elapsed < timeoutMs; elapsed = Date.now() - start) {
    const result = await check();
    if (result) return result;
    await setTimeout(Math.max(5, elapsed / 50));
  }
  throw new Error(`Still false after ${timeoutMs} ms: ${check}`);
}

export class Api {
  /** `defaults` go into the parameters of every command. */
  constructor(url, defaults = {}) {
    Object.assign(this, { url, defaults });
  }

  under(transaction_id) {
    return new Api(this.url, { transaction_id });
  }

  /** Resolves with the response, its body unread. `body` is a string, bytes or an iterable of them. */
  async open(path, { method = "GET", headers = {}, body } = {}) {
    const outgoing = request(this.url + path, { method, headers });
    if (body === undefined || typeof body === "string" || body instanceof Uint8Array) outgoing.end(body);
    else
      Readable.from(body)
        .on("error", (error) => outgoing.destroy(error))
        .pipe(outgoing);
    const [response] = await once(outgoing, "response");
    outgoing.on("error", () => {});
    return response;
  }

  async http(path, options) {
    const response = await this.open(path, options);
    const body = await buffer(response);
    const { statusCode: status, headers, trailers } = response;
    return { status, headers, trailers, body, text: body.toString() };
  }

  /** The path and options of a command's request. Text in parameters goes as UTF-8. */
  requestFor(command, parameters = {}, body = undefined) {
    const json = Buffer.from(
      JSON.stringify({ output_format: TEXT_JSON, input_format: TEXT_JSON, ...this.defaults, ...parameters }),
    );
    const headers = {
      "X-YT-Header-Format": "<encode_utf8=%false>json",
      "X-YT-Parameters0": json.toString("base64"),
    };
    return [`/api/v4/${command}`, { method: body === undefined ? "POST" : "PUT", headers, body }];
  }

  /** The bytes of a command's reply. */
  async raw(command, parameters, body) {
    const reply = await this.http(...this.requestFor(command, parameters, body));
    const error = reply.headers["x-yt-error"] ?? reply.trailers["x-yt-error"];
    if (error) throw new ApiError(JSON.parse(error));
    return reply.body;
  }

  async call(command, parameters, body) {
    const reply = await this.raw(command, parameters, body);
    return reply.length === 0 ? undefined : JSON.parse(reply);
  }

  async get(path, options) {
    return (await this.call("get", { path, ...options })).value;
  }

  async list(path, options) {
    return (await this.call("list", { path, ...options })).value;
  }

  async exists(path) {
    return (await this.call("exists", { path })).value;
  }

  set(path, value, options) {
    return this.call("set", { path, ...options }, JSON.stringify(value));
  }

  remove(path, options) {
    return this.call("remove", { path, ...options });
  }

  async create(type, path, options) {
    return (await this.call("create", { type, path, ...options })).node_id;
  }

  /** A client under a new transaction; its `id` is the transaction's. */
  async begin(options) {
    const { transaction_id: id } = await this.call("start_transaction", options);
    const end = (command) => () => this.call(command, { transaction_id: id });
    return Object.assign(this.under(id), {
      id,
      commit: end("commit_transaction"),
      abort: end("abort_transaction"),
    });
  }

  /** Creates the table if it is missing. */
  async writeTable(path, rows, options) {
    await this.create("table", path, { ignore_existing: true, recursive: true });
    await this.raw(
      "write_table",
      { path, ...options },
      rows.map((row) => `${JSON.stringify(row)}\n`).join(""),
    );
  }

  async readTable(path, options) {
    const lines = (await this.raw("read_table", { path, ...options })).toString().split("\n");
    return lines.slice(0, -1).map((line) => JSON.parse(line));
  }

  async writeFile(path, content, attributes) {
    await this.create("file", path, { ignore_existing: true, recursive: true, attributes });
    await this.raw("write_file", { path }, content);
  }

  /** Creates the output tables if they are missing. */
  async startOperation(operation_type, spec) {
    for (const path of [spec.output_table_path ?? [], spec.output_table_paths ?? []].flat()) {
      await this.create("table", path, { ignore_existing: true, recursive: true });
    }
    return (await this.call("start_operation", { operation_type, spec })).operation_id;
  }

  /** The finished operation; throws its error unless it completed. */
  async wait(operation_id, timeoutMs = 60_000) {
    const hasEnded = async () =>
      (await this.call("get_operation", { operation_id, attributes: ["result"] })).result;
    await until(hasEnded, timeoutMs);
    const operation = await this.call("get_operation", { operation_id });
    if (operation.state !== "completed") throw new ApiError(operation.result.error);
    return operation;
  }

  async run(type, spec, timeoutMs) {
    return this.wait(await this.startOperation(type, spec), timeoutMs);
  }
}
