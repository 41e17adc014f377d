// An operation first copies the rows of a dynamic table, as of its start, into plain chunks. Sampling, cutting by key
// and all else then work on exact row counts, as they do for a static table.
import type { StorageOptions } from "../../chunks/chunk-writer.js";
import type { Slice } from "../../chunks/slices.js";
import { piecesOf, plainCopyOf, readsOf, slicesOfCopies } from "../../chunks/versioned/selection.js";
import type { Master } from "../../cypress/master.js";
import { intermediateStorage } from "../../cypress/storage-attributes.js";
import type { TableView } from "../../cypress/table-access.js";
import type { Transaction } from "../../cypress/transactions.js";
import type { RunContext } from "../controller.js";

type DynamicInput = TableView & { copyStorage?: StorageOptions };

/** Call it in `prepare`. The versions that the operation reads are kept until `tx` ends, or the server does. */
export function fixDynamicInput(master: Master, tx: Transaction, view: DynamicInput): void {
  const { selection } = view;
  const { liveTables, state, transactions } = master;
  liveTables.fix(selection);
  // Not before: the operation may yet be refused, and then no transaction ends.
  state.afterMutation(() => transactions.watch(tx.id, liveTables.pin(selection)));
  // Throws if a range does not fit the table.
  piecesOf(selection);
  // Its chunks may pass into an output as they are.
  view.copyStorage = { ...intermediateStorage(master), durable: true };
}

export function copyDynamicInput(
  context: RunContext,
  view: DynamicInput,
  tableIndex: number,
): Promise<Slice[]> {
  const { selection } = view;
  const pieces = piecesOf(selection);
  const { source, target } = plainCopyOf(selection, view.source, view.copyStorage as StorageOptions);
  return context.holdTablets(selection, async (tablets) => {
    const results = await context.runJobs(
      `snapshot ${tableIndex}`,
      readsOf(selection, tablets, pieces),
      (reads) => ({
        type: "ordered_merge",
        task: "snapshot",
        input: { tables: [{ ...source, tablets: reads }], streams: [], order: { kind: "in_turn" } },
        outputs: [{ kind: "table", target }],
      }),
    );
    return slicesOfCopies(
      pieces,
      results.map(([{ chunks }]) => chunks),
      tableIndex,
    );
  });
}
