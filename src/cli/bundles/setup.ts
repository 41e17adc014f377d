// The `bundle` commands. All that they do, plain Cypress commands can do too.

import { fromText } from "../../base/bytes.js";
import { sum } from "../../base/collections.js";
import { failure } from "../../base/errors.js";
import { isSameSize, type Size } from "../../bundles/configs.js";
import {
  CONTROLLER_PATHS,
  checkBundleName,
  DISABLE_ATTRIBUTE,
  QUOTAS_ACCOUNT,
  quotasAccountOf,
  SPARE,
  ZONE,
  zoneTagOf,
} from "../../bundles/model.js";
import { attributesOf, withoutAttributes } from "../../client/values/value.js";
import { parseSize } from "../../server/settings/setting.js";
import { defaultLimits, type NodeLimits } from "../../tablets/node/limits.js";
import { childPath } from "../../ypath/path.js";
import { mapFlag } from "../values.js";
import type { Changes } from "./changes.js";

export interface InitFlags {
  cpu?: number;
  memory?: string;
  initAll?: boolean;
  initDefaultZone?: boolean;
  initTabletNodes?: boolean;
  initBundle?: string[];
  initAllBundles?: boolean;
  initBundleSystemQuotas?: boolean;
  initSystemDirectories: boolean;
  bundleNodeCount?: string;
}

interface Limits {
  cpu_limits?: Partial<NodeLimits["cpu"]>;
  memory_limits?: Partial<NodeLimits["memory"]>;
}

interface SizeClass {
  resource_guarantee: Size;
  default_config?: Limits;
}

interface BundleInfo {
  name: string;
  node_tag_filter?: string;
  tablet_cell_count?: number;
  resource_limits?: { cpu?: number; memory?: number };
  options?: Record<string, string>;
  bundle_controller_target_config?: Limits & { tablet_node_count?: number };
}

const BUNDLES = "//sys/tablet_cell_bundles";
const BUNDLE_ATTRIBUTES = [
  "name",
  "node_tag_filter",
  "tablet_cell_count",
  "resource_limits",
  "options",
  "bundle_controller_target_config",
];

async function readBundles({ client }: Changes): Promise<BundleInfo[]> {
  const listed = await client.list(BUNDLES, { attributes: BUNDLE_ATTRIBUTES });
  return listed.map((each) => attributesOf(each) as unknown as BundleInfo);
}

function pick(bundles: readonly BundleInfo[], name: string): BundleInfo {
  const bundle = bundles.find((each) => each.name === name);
  if (bundle) return bundle;
  throw failure(
    `There is no bundle ${JSON.stringify(name)}; there are ${bundles.map((each) => each.name).join(", ")}`,
  );
}

async function readZone({ client }: Changes): Promise<SizeClass> {
  const path = `${CONTROLLER_PATHS.zone}/@tablet_node_sizes/regular`;
  if (await client.exists(`${path}/resource_guarantee`)) return client.get<SizeClass>(path);
  throw failure(
    'The zone is not set up; run "tsaurus bundle init --init-default-zone --cpu N --memory SIZE"',
  );
}

/** Without a step that sets the zone up, `--cpu` and `--memory` can only repeat what it has. */
function checkSameSize({ cpu, memory }: InitFlags, { resource_guarantee: size }: SizeClass): void {
  const isSameCpu = cpu === undefined || cpu * 1000 === size.vcpu;
  if (isSameCpu && (memory === undefined || parseSize(memory) === size.memory)) return;
  throw failure(
    `The zone has --cpu ${size.vcpu / 1000} --memory ${size.memory}; --init-default-zone or --init-all changes that`,
  );
}

async function setUpZone(changes: Changes, { cpu, memory }: InitFlags): Promise<SizeClass> {
  if (!cpu || memory === undefined)
    throw failure("Setting up the zone takes --cpu and --memory, the size of a node");
  const resource_guarantee = { vcpu: cpu * 1000, memory: parseSize(memory), net_bytes: 0 };
  if (resource_guarantee.memory === 0) throw failure("--memory must be more than 0");
  const limits = defaultLimits(cpu, resource_guarantee.memory);
  const regular = {
    resource_guarantee,
    default_config: { cpu_limits: limits.cpu, memory_limits: limits.memory },
  };
  await changes.ensureDirectory(CONTROLLER_PATHS.zone);
  changes.set(`${CONTROLLER_PATHS.zone}/@tablet_node_sizes`, { regular });
  changes.set(`${CONTROLLER_PATHS.zone}/@rpc_proxy_sizes`, { regular: { resource_guarantee } });
  return regular;
}

/** Whose a node is, only the controller writes: it may give the node away while these changes wait for consent. */
async function annotateNodes(changes: Changes, { resource_guarantee: size }: SizeClass): Promise<void> {
  const name = "bundle_controller_annotations";
  const resources = { ...size, type: "regular" };
  for (const node of await changes.client.list("//sys/tablet_nodes", { attributes: [name] })) {
    const path = `${childPath("//sys/cluster_nodes", String(withoutAttributes(node)))}/@${name}`;
    const present = attributesOf(node)[name] as { allocated?: boolean; resources?: Size } | undefined;
    if (!present?.allocated) changes.set(path, { allocated: true, allocated_for_bundle: SPARE, resources });
    else if (!isSameSize(present.resources, size)) changes.set(`${path}/resources`, resources);
  }
}

function limitsFor({ vcpu, memory }: Size, nodeCount: number): { cpu: number; memory: number } {
  return { cpu: Math.ceil((nodeCount * vcpu) / 1000), memory: nodeCount * memory };
}

function setLimits(changes: Changes, bundle: string, limits: { cpu: number; memory: number }): void {
  for (const [name, limit] of Object.entries(limits))
    changes.set(`${BUNDLES}/${bundle}/@resource_limits/${name}`, limit);
}

/** What the bundle's config already says is kept, as far as it fits the zone. Returns its count of nodes. */
function manage(changes: Changes, bundle: BundleInfo, zone: SizeClass, givenCount?: number): number {
  const { name, node_tag_filter: filter, bundle_controller_target_config: present, resource_limits } = bundle;
  if (filter && filter !== zoneTagOf(name))
    throw failure(`Bundle "${name}" has the node_tag_filter ${JSON.stringify(filter)}; first set it to ""`);
  const { resource_guarantee: size, default_config: defaults } = zone;
  const cpu_limits = {
    ...defaultLimits(size.vcpu / 1000, 0).cpu,
    ...defaults?.cpu_limits,
    ...present?.cpu_limits,
  };
  const ownMemory = { ...defaults?.memory_limits, ...present?.memory_limits };
  const countForCells = Math.ceil((bundle.tablet_cell_count ?? 0) / cpu_limits.write_thread_pool_size);
  const count = givenCount ?? present?.tablet_node_count ?? countForCells;
  const path = `${BUNDLES}/${name}`;
  changes.set(`${path}/@zone`, ZONE);
  changes.set(`${path}/@enable_bundle_controller`, true);
  changes.set(`${path}/@bundle_controller_target_config`, {
    tablet_node_count: count,
    tablet_node_resource_guarantee: { ...size, type: "regular" },
    rpc_proxy_count: 0,
    rpc_proxy_resource_guarantee: { ...size, type: "regular" },
    cpu_limits,
    memory_limits: sum(Object.values(ownMemory), Number) <= size.memory ? ownMemory : defaults?.memory_limits,
  });
  const { cpu, memory } = limitsFor(size, count);
  setLimits(changes, name, {
    cpu: Math.max(cpu, resource_limits?.cpu ?? 0),
    memory: Math.max(memory, resource_limits?.memory ?? 0),
  });
  return count;
}

async function ensureAccount(changes: Changes, name: string, parent_name?: string): Promise<void> {
  if (!(await changes.client.exists(`//sys/accounts/${name}`)))
    changes.createObject("account", { name, parent_name });
}

async function giveAccount(changes: Changes, { name, options }: BundleInfo): Promise<void> {
  const account = quotasAccountOf(name);
  await ensureAccount(changes, account, QUOTAS_ACCOUNT);
  for (const key of ["changelog_account", "snapshot_account"])
    if (options?.[key] !== account) changes.set(`${BUNDLES}/${name}/@options/${key}`, account);
}

function nodeCounts(text: string | undefined, managed: readonly BundleInfo[]): Map<string, number> {
  const counts = Object.entries(mapFlag("--bundle-node-count", text) ?? {});
  return new Map(
    counts.map(([name, count]) => {
      if (!managed.some((bundle) => bundle.name === name))
        throw failure(
          `--bundle-node-count names ${JSON.stringify(name)}, which is not among the bundles being set up`,
        );
      if ((typeof count === "number" || typeof count === "bigint") && /^\d+$/.test(`${count}`))
        return [name, Number(count)];
      throw failure(`--bundle-node-count must give "${name}" a whole number`);
    }),
  );
}

export async function init(changes: Changes, flags: InitFlags): Promise<void> {
  const { initAll, initBundle = [] } = flags;
  const setsZone = initAll || flags.initDefaultZone;
  const setsNodes = initAll || flags.initTabletNodes;
  const setsQuotas = initAll || flags.initBundleSystemQuotas;
  if (!setsZone && (flags.cpu ?? flags.memory) !== undefined) checkSameSize(flags, await readZone(changes));
  const bundles = await readBundles(changes);
  const named = [...new Set(initBundle)].map((name) => pick(bundles, name));
  const managed = initAll || flags.initAllBundles ? bundles : named;
  const counts = nodeCounts(flags.bundleNodeCount, managed);

  if (flags.initSystemDirectories) {
    const { coordinator, zone, states } = CONTROLLER_PATHS;
    // The zone's directory is among its own changes, if there are any.
    for (const path of [coordinator, states, ...(setsZone ? [] : [zone])])
      await changes.ensureDirectory(path);
    await ensureAccount(changes, QUOTAS_ACCOUNT);
  }
  if (setsZone || setsNodes || managed.length > 0) {
    const zone = setsZone ? await setUpZone(changes, flags) : await readZone(changes);
    if (setsNodes) await annotateNodes(changes, zone);
    const needed = sum(managed, (bundle) => manage(changes, bundle, zone, counts.get(bundle.name)));
    const registered = await changes.client.get<number>("//sys/tablet_nodes/@count");
    if (needed > registered) {
      throw failure(
        `The bundles need ${needed} tablet nodes, and ${registered} have registered; start more with "tsaurus tablet-node", or see --bundle-node-count`,
      );
    }
  } else if (!setsQuotas) return;
  if (setsQuotas) for (const bundle of bundles) await giveAccount(changes, bundle);
  changes.set(`//sys/@${DISABLE_ATTRIBUTE}`, false);
}

export async function createBundle(changes: Changes, name: string): Promise<void> {
  checkBundleName(fromText(name));
  const zone = await readZone(changes);
  const existing = (await readBundles(changes)).find((each) => each.name === name);
  if (!existing) changes.createObject("tablet_cell_bundle", { name });
  await giveAccount(changes, existing ?? { name });
  manage(changes, existing ?? { name }, zone);
}

export async function setResourceLimits(changes: Changes, name: string, nodeCount: string): Promise<void> {
  if (!/^\d{1,6}$/.test(nodeCount))
    throw failure(`The count of nodes must be a whole number, not ${JSON.stringify(nodeCount)}`);
  pick(await readBundles(changes), name);
  setLimits(changes, name, limitsFor((await readZone(changes)).resource_guarantee, Number(nodeCount)));
}

export async function dropAllocations(changes: Changes, name: string): Promise<void> {
  pick(await readBundles(changes), name);
  const path = `${CONTROLLER_PATHS.states}/${name}/@node_allocations`;
  if (await changes.client.exists(path)) changes.set(path, {});
}
