import { failure, YtError } from "../base/errors.js";
import { formatGuid, type Guid, guidParts, NULL_GUID } from "../base/guid.js";
import { errorToYson } from "../yson/error-node.js";
import { mapOf, type Yson } from "../yson/node.js";
import { anything, flag, guid, hint, listOf, map, optional, string, struct } from "../yson/shape.js";
import { type ApiVersion, type Command, defineCommand } from "./command.js";
import { execute, executeLight } from "./execute.js";

/** A part's input may be the entity, which `optional` would take for none. */
const input = { ...anything, fallback: { value: undefined } };
const partList = listOf(struct({ command: string, parameters: map, input }));

/** What does not fit is not quoted, as it may hold a password or a secure vault. */
const parts: typeof partList = {
  ...partList,
  read(node) {
    try {
      return partList.read(node);
    } catch {
      throw failure('expected a list of maps, each with a string "command" and a map "parameters"');
    }
  },
};

function partMutationId(batchId: Guid, index: number): Guid {
  const numbers = guidParts(batchId);
  return formatGuid(numbers.with(3, numbers[3] + index));
}

/** Such a command needs a worker, but its reply is one value. */
function onlyWaits({ kind, output = "structured" }: Command): boolean {
  return kind === "download" && output === "structured";
}

/** Each part succeeds or fails by itself, and has a mutation id of its own, so a replay skips those that ran. */
export function batchCommand(find: (version: ApiVersion, name: string) => Command): Command {
  return defineCommand({
    name: "execute_batch",
    permission: "any_user",
    kind: "compound",
    params: { requests: parts, mutation_id: optional(guid), retry: flag, concurrency: hint },
    resultKey: "results",
    async run({ requests, mutation_id, retry }, context, transfer) {
      const results: Yson[] = [];
      for (const [index, { command: name, parameters: given, input: value }] of requests.entries()) {
        try {
          const command = find(context.version, name);
          if (command.kind === "compound") throw failure(`Command ${command.name} cannot be part of a batch`);
          const parameters = new Map(given);
          if (mutation_id !== undefined && mutation_id !== NULL_GUID) {
            parameters.set("mutation_id", partMutationId(mutation_id, index)).set("retry", retry);
          }
          const request = { ...context, parameters, value };
          const output = onlyWaits(command)
            ? await execute(context, command, request, transfer)
            : executeLight(context, command, request);
          // Only YSON holds every value. Found in the whole reply, a NaN would hide the results of all parts.
          if (output !== undefined && transfer.outputFormat.name !== "yson")
            transfer.outputFormat.encodeValue(output);
          results.push(mapOf({ output }));
        } catch (error) {
          results.push(mapOf({ error: errorToYson(YtError.from(error).toData()) }));
        }
      }
      return results;
    },
  });
}
