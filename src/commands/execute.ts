import { failure } from "../base/errors.js";
import { NULL_GUID } from "../base/guid.js";
import type { Yson } from "../yson/node.js";
import { flag, guid, optional, readFields, refused } from "../yson/shape.js";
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
  ping_ancestor_transactions: flag,
  mutation_id: optional(guid),
  retry: flag,
  prerequisite_transaction_ids: refused(),
  prerequisite_revisions: refused(),
};

function contextOf(services: Services, command: Command, request: Request): Context {
  const { transactions } = services.master;
  const { transaction_id: id, ping_ancestor_transactions } = readFields(
    commonParams,
    request.parameters,
    "parameter",
  );
  // A command that declares the parameter acts on that transaction, not under it.
  const isOutside = id === undefined || id === NULL_GUID || "transaction_id" in command.params;
  const tx = isOutside ? undefined : transactions.get(id);
  if (tx && ping_ancestor_transactions) transactions.ping(tx, true);
  return { ...services, ...request, tx };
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
  const run = (): Yson | undefined => command.run(params, contextOf(services, command, request));
  if (command.kind !== "mutation") return envelope(command, request, run());
  const { mutation_id: id, retry } = readFields(commonParams, request.parameters, "parameter");
  return envelope(
    command,
    request,
    services.master.responses.once(id === NULL_GUID ? undefined : id, retry, run),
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
    return envelope(
      command,
      request,
      await command.run(params, contextOf(services, command, request), transfer),
    );
  } finally {
    // An error, too, tells of state.
    await services.master.state.durable();
  }
}
