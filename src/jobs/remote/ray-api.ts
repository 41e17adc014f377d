// Ray's Jobs API, and its list of nodes. It is node:http because Ray takes a POST by `fetch` for a browser's.
import { once } from "node:events";
import { request as httpRequest, type IncomingMessage } from "node:http";
import { request as httpsRequest } from "node:https";
import { text } from "node:stream/consumers";
import { Code, failure, YtError } from "../../base/errors.js";

const REQUEST_TIMEOUT_MS = 10_000;
const SHOWN_REPLY_LENGTH_MAX = 300;

export interface Demand {
  cpu: number;
  memoryBytes: number;
}

export interface RayJob {
  submission_id: string | null;
  status: "PENDING" | "RUNNING" | "STOPPED" | "SUCCEEDED" | "FAILED";
  message: string | null;
  error_type?: string | null;
  driver_exit_code?: number | null;
}

interface NodeList {
  data: { result: { result: { resources_total: { CPU?: number; memory?: number } }[] } };
}

export function hasEnded({ status }: RayJob): boolean {
  return status !== "PENDING" && status !== "RUNNING";
}

/** Its errors have the code `Unavailable` if trying again may help. */
export class RayApi {
  constructor(
    readonly url: string,
    private readonly token: string | undefined,
  ) {}

  /** Does nothing if a job of that id exists, so it may be repeated. */
  async submit(id: string, entrypoint: string, { cpu, memoryBytes }: Demand): Promise<void> {
    const body = { submission_id: id, entrypoint, entrypoint_num_cpus: cpu, entrypoint_memory: memoryBytes };
    try {
      await this.call("POST", "/api/jobs/", body);
    } catch (error) {
      if (!YtError.from(error).attributes.status || !(await this.job(id).catch(() => undefined))) throw error;
    }
  }

  /** Undefined if Ray does not know it, as after a restart of its head. */
  async job(id: string): Promise<RayJob | undefined> {
    try {
      return await this.call<RayJob>("GET", `/api/jobs/${id}`);
    } catch (error) {
      if (YtError.from(error).attributes.status === 404) return undefined;
      throw error;
    }
  }

  jobs(): Promise<RayJob[]> {
    return this.call("GET", "/api/jobs/");
  }

  stop(id: string): Promise<void> {
    return this.call("POST", `/api/jobs/${id}/stop`);
  }

  forget(id: string): Promise<void> {
    return this.call("DELETE", `/api/jobs/${id}`);
  }

  /** What each living node has. */
  async nodes(): Promise<Demand[]> {
    const query = "limit=10000&filter_keys=state&filter_predicates=%3D&filter_values=ALIVE";
    const { data } = await this.call<NodeList>("GET", `/api/v0/nodes?${query}`);
    return data.result.result.map(({ resources_total: { CPU = 0, memory = 0 } }) => ({
      cpu: CPU,
      memoryBytes: memory,
    }));
  }

  private async call<T>(method: string, path: string, body?: object): Promise<T> {
    const headers = {
      "Content-Type": "application/json",
      ...(this.token && { Authorization: `Bearer ${this.token}` }),
    };
    const send = this.url.startsWith("https:") ? httpsRequest : httpRequest;
    let status: number;
    let reply: string;
    try {
      const outgoing = send(this.url + path, {
        method,
        headers,
        agent: false,
        signal: AbortSignal.timeout(REQUEST_TIMEOUT_MS),
      });
      const [response] = (await once(outgoing.end(JSON.stringify(body)), "response")) as [IncomingMessage];
      outgoing.on("error", () => {});
      status = response.statusCode ?? 0;
      reply = await text(response);
    } catch (error) {
      const { name, message } = error as Error;
      const cause = name === "AbortError" ? `no answer in ${REQUEST_TIMEOUT_MS} ms` : message;
      throw new YtError(Code.Unavailable, `Ray at ${this.url} is unreachable: ${cause}`);
    }
    if (status === 401 || status === 403)
      throw failure(
        `Ray at ${this.url} refused the server (status ${status}); set RAY_AUTH_TOKEN to its token`,
        { status },
      );
    // A traceback says what happened in its last line.
    const said = reply.trim().split("\n").at(-1)?.slice(0, SHOWN_REPLY_LENGTH_MAX);
    const problem = `Ray at ${this.url} answered ${method} ${path} with status ${status}: ${said}`;
    if (status !== 200)
      throw new YtError(status >= 500 ? Code.Unavailable : Code.Generic, problem, { status });
    try {
      return JSON.parse(reply);
    } catch {
      throw failure(problem);
    }
  }
}
