// The limits of the accounts for changelogs and snapshots.
import {
  CHUNK_COUNT,
  DISK_SPACE,
  diskSpaceIn,
  NODE_COUNT,
  type Resources,
  totalOf,
} from "../../cypress/accounts/resources.js";
import { type BundleView, QUOTAS_ACCOUNT, type QuotaSettings, quotasAccountOf } from "../model.js";

/** The limits that are set on `bundle_system_quotas` and on its children, by name. */
export type QuotaAccounts = ReadonlyMap<string, Resources>;

function quotaOf({ name, options }: BundleView, cellCount: number, settings: QuotaSettings): Resources {
  const quota: Resources = new Map();
  const uses = [
    [options.changelog_account, options.changelog_primary_medium, settings.journal_disk_space_per_cell],
    [options.snapshot_account, options.snapshot_primary_medium, settings.snapshot_disk_space_per_cell],
  ] as const;
  for (const [account, medium, bytesPerCell] of uses) {
    if (account !== quotasAccountOf(name)) continue;
    quota.set(NODE_COUNT, Math.max(settings.min_node_count, cellCount * settings.node_count_per_cell));
    quota.set(CHUNK_COUNT, Math.max(settings.min_chunk_count, cellCount * settings.chunk_count_per_cell));
    for (const resource of [DISK_SPACE, diskSpaceIn(medium)])
      quota.set(resource, (quota.get(resource) ?? 0) + cellCount * bytesPerCell);
  }
  return quota;
}

const isSame = (a: Resources, b: Resources): boolean =>
  a.size === b.size && [...a].every(([name, limit]) => b.get(name) === limit);

/** The accounts whose limits must change. The parent has the sum of its children's. */
export function quotaChanges(
  accounts: QuotaAccounts,
  cellCounts: ReadonlyMap<BundleView, number>,
  settings: QuotaSettings,
): Map<string, Resources> {
  const children = new Map(accounts);
  children.delete(QUOTAS_ACCOUNT);
  const wanted = new Map<string, Resources>();
  for (const [bundle, cellCount] of cellCounts) {
    const name = quotasAccountOf(bundle.name);
    const quota = quotaOf(bundle, cellCount, settings);
    if (children.has(name) && quota.size > 0) wanted.set(name, quota);
  }
  if (wanted.size === 0) return wanted;
  const parts = [...new Map([...children, ...wanted]).values()];
  const total = totalOf(parts);
  // A sum of 0 is a limit too.
  for (const part of parts) for (const name of part.keys()) total.set(name, total.get(name) ?? 0);
  wanted.set(QUOTAS_ACCOUNT, total);
  return new Map([...wanted].filter(([name, limits]) => !isSame(limits, accounts.get(name) as Resources)));
}

/** Why the limits of the account that the bundle names cannot be kept, if they cannot. */
export function accountProblem({ name, options }: BundleView, accounts: QuotaAccounts): string | undefined {
  const account = quotasAccountOf(name);
  const isNamed = options.changelog_account === account || options.snapshot_account === account;
  return isNamed && !accounts.has(account)
    ? `There is no account "${account}" under "${QUOTAS_ACCOUNT}"`
    : undefined;
}
