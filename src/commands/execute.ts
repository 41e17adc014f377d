import { failure } from "../base/errors.js";
import { NULL_GUID } from "../base/guid.js";
import { ROOT_USER } from "../cypress/access/subjects.js";
import { checkPrerequisites, prerequisiteParams } from "../cypress/prerequisites.js";
import type { Yson } from "../yson/node.js";
import { flag, guid, hint, optional, readFields, type ValuesOf } from "../yson/shape.js";
import {
  type Command,
  type Context,
  isLight,
  type Request,
  type Services,
  type Transfer,
} from "./command.js";

/** Parameters that every command takes. */
export const commonParams = {
  transaction_id: optional(guid),
  ping: flag,
  ping_ancestor_transactions: flag,
  mutation_id: optional(guid),
  retry: flag,
  ...prerequisiteParams,
  suppress_access_tracking: flag,
  suppress_expiration_timeout_renewal: flag,
  timeout: hint,
  read_from: hint,
  disable_per_user_cache: hint,
  expire_after_successful_update_time: hint,
  expire_after_failed_update_time: hint,
  success_staleness_bound: hint,
  cache_sticky_group_size: hint,
  suppress_transaction_coordinator_sync: hint,
  suppress_upstream_sync: hint,
  suppress_strongly_ordered_transaction_barrier: hint,
};

type Common = ValuesOf<typeof commonParams>;

function runInContext<T>(
  services: Services,
  command: Command,
  request: Request,
  common: Common,
  run: (context: Context) => T,
): T {
  const { master } = services;
  if (command.permission === "superuser") master.access.requireSuperuser(request.user, `run ${command.name}`);
  const { transaction_id: id, ping, ping_ancestor_transactions: pingAncestors } = common;
  // A command that declares the parameter acts on that transaction, not under it.
  const isOutside = id === undefined || id === NULL_GUID || "transaction_id" in command.params;
  const tx = isOutside ? undefined : master.access.transaction(request.user, id);
  if (tx && (ping || pingAncestors)) master.transactions.ping(tx, pingAncestors);
  checkPrerequisites(master, common, request.user);
  const suppression = {
    access: common.suppress_access_tracking,
    touch: common.suppress_expiration_timeout_renewal,
  };
  // Spelt out: V8 makes a new hidden class for every object that is spread and then added to.
  const { scheduler, workers, limits, credentials, fleet, dynamicTables, queries } = services;
  const { version, user, parameters, value, host } = request;
  const context: Context = {
    master,
    scheduler,
    workers,
    limits,
    credentials,
    fleet,
    dynamicTables,
    queries,
    version,
    user,
    parameters,
    value,
    host,
    tx,
    prerequisites: common,
  };
  return master.usage.suppressing(suppression, () => run(context));
}

function envelope(command: Command, { version }: Request, result: Yson | undefined): Yson | undefined {
  if (version === 3) return command.noResult ? undefined : result;
  if (command.noResult === true) return new Map();
  return command.resultKey === undefined || result === undefined
    ? result
    : new Map([[command.resultKey, result]]);
}

/** The result must not be shown before the master's state is durable. */
export function executeLight(services: Services, command: Command, request: Request): Yson | undefined {
  if (!isLight(command)) throw failure(`Command ${command.name} moves data, and cannot be part of a batch`);
  const params = readFields(command.params, request.parameters, "parameter");
  const common = readFields(commonParams, request.parameters, "parameter");
  const run = (): Yson | undefined =>
    runInContext(services, command, request, common, (context) => command.run(params, context));
  if (command.kind !== "mutation") return envelope(command, request, run());
  const { mutation_id: id, retry } = common;
  return envelope(
    command,
    request,
    services.master.responses.once(
      id === NULL_GUID ? undefined : id,
      retry,
      run,
      request.user === ROOT_USER ? undefined : request.user,
    ),
  );
}

export async function execute(
  services: Services,
  command: Command,
  request: Request,
  transfer: Transfer,
): Promise<Yson | undefined> {
  try {
    if (isLight(command)) return executeLight(services, command, request);
    const params = readFields(command.params, request.parameters, "parameter");
    const common = readFields(commonParams, request.parameters, "parameter");
    const result = runInContext(services, command, request, common, (context) =>
      command.run(params, context, transfer),
    );
    return envelope(command, request, await result);
  } finally {
    // An error, too, tells of state.
    if (!command.skipsCommitWait) await services.master.state.durable();
  }
}
