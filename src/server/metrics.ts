// What /metrics shows. The library is loaded by the first scrape, so until then numbers are kept here.
import type { Metric, Registry } from "prom-client";
import { toText } from "../base/bytes.js";
import { getOrAdd } from "../base/collections.js";
import { CHUNK_COUNT, DISK_SPACE, NODE_COUNT } from "../cypress/accounts/resources.js";
import { isLost, isUnderreplicated } from "../cypress/redundancy.js";
import type { ServedRequest } from "../http/proxy.js";
import type { Cluster } from "./cluster.js";

type Labels = Record<string, string | number>;

interface Sample {
  value: number;
  labels: Labels;
  /** Of the series of a histogram. */
  metricName?: string;
}

interface Family {
  name: string;
  type: "counter" | "gauge" | "histogram" | "untyped";
  help: string;
  values: Sample[];
}

const DURATION = "tsaurus_request_duration_seconds";
const BUCKET_SECONDS = [0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10, 60, Number.POSITIVE_INFINITY];

function family(type: Family["type"], name: string, help: string, values: number | Sample[]): Family {
  return { type, name, help, values: typeof values === "number" ? [{ value: values, labels: {} }] : values };
}

function labelled(label: string, values: Iterable<[string, number]>): Sample[] {
  return Array.from(values, ([key, value]) => ({ value, labels: { [label]: key } }));
}

function mergerFamilies({ merger }: Cluster): Family[] {
  // YTsaurus's names, which do not end in _total as those of counters must.
  const prefix = "yt_chunk_server_chunk_merger";
  return [
    family(
      "gauge",
      `${prefix}_account_queue_size`,
      "Tables that await a merge.",
      labelled("account", merger.queueSizes()),
    ),
    family(
      "untyped",
      `${prefix}_chunk_replacements_succeeded`,
      "Merges that were applied.",
      merger.replacements.succeeded,
    ),
    family(
      "untyped",
      `${prefix}_chunk_replacements_failed`,
      "Merges that failed or lost a race.",
      merger.replacements.failed,
    ),
  ];
}

function accountFamilies({ accounts }: Cluster): Family[] {
  const all = [...accounts.all.values()];
  const usages = all.map((account) => accounts.recursiveUsage(account));
  const resources = { disk_space_bytes: DISK_SPACE, nodes: NODE_COUNT, chunks: CHUNK_COUNT };
  return Object.entries(resources).flatMap(([name, resource]) => {
    const used = all.map((account, i): [string, number] => [
      toText(account.name),
      usages[i].get(resource) ?? 0,
    ]);
    const limits = all.flatMap((account) =>
      [...account.limits].flatMap(([limited, value]) => {
        const [kind, medium] = limited.split("/");
        const labels = { account: toText(account.name), ...(medium && { medium }) };
        return kind.startsWith(resource) ? [{ value, labels }] : [];
      }),
    );
    return [
      family(
        "gauge",
        `tsaurus_account_used_${name}`,
        `The ${resource} of an account and those under it.`,
        labelled("account", used),
      ),
      family("gauge", `tsaurus_account_limit_${name}`, `The limit on ${resource}, where one is set.`, limits),
    ];
  });
}

function storageFamilies({ store, scrubber, accounts, services }: Cluster): Family[] {
  const healths = scrubber.troubled().map((chunk) => scrubber.health(chunk));
  const free = store.locations.map((location): [string, number] => [location.address, location.freeBytes()]);
  const { checked, repaired, failed } = scrubber.counts;
  return [
    family("gauge", "tsaurus_chunks", "Chunks in use.", accounts.ledger.total.chunks.size),
    family("gauge", "tsaurus_lost_chunks", "Chunks that cannot be read.", healths.filter(isLost).length),
    family(
      "gauge",
      "tsaurus_underreplicated_chunks",
      "Chunks that lack pieces.",
      healths.filter(isUnderreplicated).length,
    ),
    family(
      "gauge",
      "tsaurus_location_free_bytes",
      "Free space on the disk of a location.",
      labelled("location", free),
    ),
    family(
      "counter",
      "tsaurus_chunks_checked_total",
      "Chunks whose every byte was read and checked.",
      checked,
    ),
    family(
      "counter",
      "tsaurus_chunks_repaired_total",
      "Chunks for which pieces were written anew.",
      repaired,
    ),
    family("counter", "tsaurus_chunk_repairs_failed_total", "Repairs that failed.", failed),
    family(
      "counter",
      "tsaurus_chunks_collected_total",
      "Unreferenced chunks that were removed.",
      services.master.collector.removedCount,
    ),
  ];
}

function masterFamilies({ services: { master, scheduler } }: Cluster, reloadCount: number): Family[] {
  const states = new Map([["running", 0]]);
  for (const { state } of scheduler.operations.values()) states.set(state, (states.get(state) ?? 0) + 1);
  return [
    family(
      "gauge",
      "tsaurus_read_only",
      "1 while the metadata cannot be written.",
      Number(master.state.isReadOnly),
    ),
    family(
      "counter",
      "tsaurus_master_reloads_total",
      "Times that the master loaded its state anew.",
      reloadCount,
    ),
    family("gauge", "tsaurus_nodes", "Cypress nodes.", master.versions.nodes.size),
    family("gauge", "tsaurus_transactions", "Open transactions.", master.transactions.records.size),
    family("gauge", "tsaurus_operations", "Operations by state.", labelled("state", states)),
  ];
}

async function loadProcessMetrics(): Promise<Registry> {
  const { Registry, collectDefaultMetrics } = await import("prom-client");
  const register = new Registry();
  collectDefaultMetrics({ register });
  // These are gauges with the names of counters, and each repeats another metric.
  for (const kind of ["handles", "requests", "resources"])
    register.removeSingleMetric(`nodejs_active_${kind}_total`);
  return register;
}

/** Its collectors cannot be stopped, so the servers of one process share them. */
let processMetrics: Promise<Registry> | undefined;

export class Metrics {
  private readonly commands = new Map<
    string,
    { byCode: Map<number, number>; buckets: number[]; seconds: number }
  >();

  /** Only commands are counted: a client could make up any number of other paths. */
  count({ command, error, durationMs }: ServedRequest): void {
    if (!command) return;
    const totals = getOrAdd(this.commands, command, () => ({
      byCode: new Map(),
      buckets: BUCKET_SECONDS.map(() => 0),
      seconds: 0,
    }));
    const code = error?.code ?? 0;
    totals.byCode.set(code, (totals.byCode.get(code) ?? 0) + 1);
    totals.seconds += durationMs / 1000;
    for (const [i, bound] of BUCKET_SECONDS.entries()) if (durationMs / 1000 <= bound) totals.buckets[i]++;
  }

  async render(cluster: Cluster, reloadCount: number): Promise<{ type: string; text: string }> {
    processMetrics ??= loadProcessMetrics();
    const registry = (await import("prom-client")).Registry.merge([await processMetrics]);
    const families = [
      this.requestFamilies(),
      masterFamilies(cluster, reloadCount),
      storageFamilies(cluster),
      accountFamilies(cluster),
      mergerFamilies(cluster),
    ];
    // A registry asks a metric for nothing but its name and its values.
    for (const each of families.flat())
      registry.registerMetric({ ...each, get: () => each } as unknown as Metric);
    return { type: registry.contentType, text: await registry.metrics() };
  }

  private requestFamilies(): Family[] {
    const counts: Sample[] = [];
    const durations: Sample[] = [];
    for (const [command, { byCode, buckets, seconds }] of this.commands) {
      for (const [code, value] of byCode) counts.push({ value, labels: { command, code } });
      for (const [i, bound] of BUCKET_SECONDS.entries()) {
        const le = Number.isFinite(bound) ? bound : "+Inf";
        durations.push({ metricName: `${DURATION}_bucket`, value: buckets[i], labels: { command, le } });
      }
      durations.push({ metricName: `${DURATION}_sum`, value: seconds, labels: { command } });
      durations.push({
        metricName: `${DURATION}_count`,
        value: buckets[buckets.length - 1],
        labels: { command },
      });
    }
    return [
      family("counter", "tsaurus_requests_total", "Commands served, by error code; 0 is success.", counts),
      family("histogram", DURATION, "How long commands took.", durations),
    ];
  }
}
