import { fromText, toText } from "../base/bytes.js";
import { failure, YtError } from "../base/errors.js";
import { rowsOf } from "../chunks/slices.js";
import { create } from "../cypress/creating.js";
import { resolveTyped } from "../cypress/resolve.js";
import { dataOf } from "../cypress/system-attributes.js";
import { readPathAttributes } from "../cypress/table-access.js";
import {
  beginTableUpload,
  finishTableUpload,
  type TableUpload,
  tableWriterOptions,
  targetOf,
  type WritePath,
  writePathAttributes,
} from "../cypress/table-upload.js";
import type { Transaction } from "../cypress/transactions.js";
import { checkOptionsFit, exportOptions, importOptions } from "../formats/file-options.js";
import { schemaToYson, type TableSchema } from "../schema/table-schema.js";
import { describeType, nonNullType } from "../schema/types.js";
import { pathWith } from "../ypath/rich-path.js";
import { mapOf, type Yson, type YsonMap } from "../yson/node.js";
import { flag, map, optional, type ValuesOf } from "../yson/shape.js";
import { type Context, defineCommand, type Transfer } from "./command.js";
import type { ImportOutcome, Progress } from "./importing.js";
import { upload } from "./upload.js";

const PROGRESS_MS = 250;
/** Of the server's memory, for what one import or export holds beyond its buffers. */
const MEMORY_SHARE = 1 / 4;

const importParams = {
  path: pathWith(writePathAttributes),
  ...importOptions,
  recursive: flag,
  attributes: optional(map),
  table_writer: tableWriterOptions,
  dry_run: flag,
  progress: flag,
};
type ImportParams = ValuesOf<typeof importParams>;

interface ImportPlan {
  upload: TableUpload;
  /** Unless it follows from the file. */
  schema: TableSchema | undefined;
}

/** A table keeps its schema if rows are added to it, or if it was made empty with a schema for them. */
function beginImport(
  { master, user }: Context,
  tx: Transaction,
  { path, recursive, attributes = new Map() }: ImportParams,
): ImportPlan {
  const options = {
    ignoreExisting: true,
    recursive,
    attributes: new Map<string, Yson>([["optimize_for", "scan"], ...attributes]),
  };
  create(master, { tx, user }, path.path, "table", options);
  const { lists, schemaMode } = dataOf(resolveTyped(master, tx, path.path, "table"));
  const isStrong = schemaMode === "strong";
  const isBlank = lists.length === 0 && !isStrong;
  const rich: WritePath = isBlank ? { ...path, append: false } : path;
  if (path.sorted_by) throw failure('"sorted_by" cannot go with an import; give a "schema" with key columns');
  const upload = beginTableUpload(master, tx, rich);
  const isFixed = path.schema !== undefined || rich.append || (isStrong && lists.length === 0);
  return { upload, schema: isFixed ? upload.schema : undefined };
}

function replyOf(
  { format, rowCount, schema, columns, notes, preview, sheets }: ImportOutcome,
  isDryRun: boolean,
): YsonMap {
  return mapOf({
    format,
    row_count: BigInt(rowCount),
    schema: schemaToYson(schema),
    columns: columns.map(({ name, type }) =>
      mapOf({ name, type: fromText(describeType(nonNullType(type))) }),
    ),
    notes: notes.map(fromText),
    sheets: sheets?.map(fromText),
    preview: isDryRun ? preview.map((row) => row.map((cell) => cell && fromText(toText(cell)))) : undefined,
  });
}

async function runImport(
  params: ImportParams,
  context: Context,
  transfer: Transfer,
  progress: Progress,
): Promise<YsonMap> {
  const { master, limits } = context;
  const { path, attributes, table_writer: writer, dry_run: isDryRun, ...options } = params;
  let outcome!: ImportOutcome;
  const write = async ({ upload: plan, schema }: ImportPlan, signal: AbortSignal) => {
    const { importFile } = await import("./importing.js");
    const settings = { options, schema, memoryBytes: limits.memoryBytes * MEMORY_SHARE };
    const destination = { target: targetOf(plan, writer), isDryRun };
    outcome = await importFile(transfer.input, { context, settings, destination, signal, progress }).catch(
      (error) => {
        throw YtError.from(error).at(
          `Cannot import ${options.file_name ?? "the file"} into ${toText(plan.path)}`,
          { path: toText(plan.path) },
        );
      },
    );
    return outcome.chunks;
  };
  if (isDryRun) {
    // It meets every check that the import would, and then holds no lock.
    const plan = master.state.mutate(() => {
      const tx = master.transactions.start(context.tx, {
        owner: context.user,
        attributes: new Map(),
        transient: true,
      });
      const begun = beginImport(context, tx, params);
      master.transactions.abort(tx.id);
      return begun;
    });
    await write(plan, transfer.signal);
  } else {
    await upload(context, transfer, path.path, {
      begin: (tx) => beginImport(context, tx, params),
      write,
      finish(tx, { upload: plan, schema }, chunks) {
        // Types that no value has borne out must not bind the next import.
        const schemaMode = outcome.rowCount > 0 ? "strong" : "weak";
        finishTableUpload(
          master,
          tx,
          schema ? plan : { ...plan, schema: outcome.schema, schemaMode },
          chunks,
        );
      },
    });
  }
  return replyOf(outcome, isDryRun);
}

export const exchangeCommands = [
  defineCommand({
    name: "import_table",
    permission: ["write"],
    kind: "upload",
    input: "binary",
    params: importParams,
    async run(params, context, transfer) {
      const progress: Progress = { stage: "upload" };
      if (!params.progress) return runImport(params, context, transfer, progress);
      // The reply is then a value on each line, the last of which is the result.
      const send = (value: Yson): Promise<void> =>
        transfer.write(Buffer.concat([transfer.outputFormat.encodeValue(value), Buffer.from("\n")]));
      const timer = setInterval(() => {
        if (progress.stage !== "upload") send(mapOf({ ...progress })).catch(() => {});
      }, PROGRESS_MS);
      const result = await runImport(params, context, transfer, progress).finally(() => clearInterval(timer));
      await context.master.state.durable();
      await send(result);
      return undefined;
    },
  }),

  defineCommand({
    name: "export_table",
    permission: ["read"],
    kind: "download",
    output: "binary",
    params: { path: pathWith(readPathAttributes), ...exportOptions },
    async run({ path, ...options }, context, { signal, write, setResponseParameters }) {
      checkOptionsFit(options, options.format);
      const memoryBytes = context.limits.memoryBytes * MEMORY_SHARE;
      await context.dynamicTables.withSlices(context, [path], signal, ([{ source, slices }]) => {
        setResponseParameters(mapOf({ row_count: BigInt(rowsOf(slices)) }));
        return context.workers.call(
          "exportFile",
          { table: source, slices, options, memoryBytes },
          { output: write, signal },
        );
      });
      return undefined;
    },
  }),
];
