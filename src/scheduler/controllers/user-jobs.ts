// The jobs that run a user's command.
import { posix } from "node:path";
import { type ByteString, quote, toText } from "../../base/bytes.js";
import { failure } from "../../base/errors.js";
import type { Slice } from "../../chunks/slices.js";
import { dataOf } from "../../cypress/system-attributes.js";
import type { TableView } from "../../cypress/table-access.js";
import { type TableUpload, targetOf } from "../../cypress/table-upload.js";
import type { InputOrder, JobFile, UserCommand } from "../../jobs/job.js";
import type { SortColumn } from "../../schema/table-schema.js";
import type { YsonMap } from "../../yson/node.js";
import { ysonText } from "../../yson/tree.js";
import type { FinishedOutput, PrepareContext, RunContext } from "../controller.js";
import type { FilePath, JobIo, UserJob } from "../spec.js";
import { gatherOutputs, snapshot } from "./tables.js";

export interface UserJobPlan {
  inputs: TableView[];
  outputs: TableUpload[];
  files: JobFile[];
}

function lockFile(context: PrepareContext, rich: FilePath, copy: boolean): JobFile {
  const { master, inputTx } = context;
  const node = snapshot(context, rich.path, "file");
  const attribute = (name: string): unknown => master.attributes.get(inputTx, node, name);
  const given = rich.file_name ?? (attribute("file_name") as ByteString | undefined);
  const name = posix.normalize(toText(given ?? rich.path.steps.at(-1)?.name ?? node.key));
  if (/^(\/|\.\.?(\/|$))|\/$|\0/.test(name)) {
    throw failure(
      `File ${toText(rich.path.text)} has the name ${JSON.stringify(name)}, which is not within the job's directory`,
    );
  }
  const executable = rich.executable ?? attribute("executable") === true;
  return {
    path: rich.path.text,
    chunks: master.chunkLists.chunks(dataOf(node).lists),
    name,
    executable,
    copy,
  };
}

export function lockFiles(context: PrepareContext, job: UserJob): JobFile[] {
  const files = job.file_paths.map((rich) => lockFile(context, rich, job.copy_files));
  for (const file of files) {
    // A file under another one's name would be written through that one's link, into the cache.
    const rival = files.find((other) => other !== file && `${other.name}/`.startsWith(`${file.name}/`));
    if (rival)
      throw failure(`Files ${quote(file.path)} and ${quote(rival.path)} both need the name "${file.name}"`);
  }
  return files;
}

function vaultVariables(vault: YsonMap | undefined): [string, string][] {
  if (!vault) return [];
  const each = [...vault].map(([key, value]): [string, string] => [
    `YT_SECURE_VAULT_${toText(key)}`,
    typeof value === "string" ? toText(value) : ysonText(value),
  ]);
  return [["YT_SECURE_VAULT", ysonText(vault)], ...each];
}

export interface UserJobs {
  type: string;
  job: UserJob;
  io: JobIo;
  vault: YsonMap | undefined;
  order: InputOrder;
  groupBy?: SortColumn[];
  /** The streams of each job. */
  parts: Slice[][][];
}

export async function runUserJobs(
  context: RunContext,
  plan: UserJobPlan,
  jobs: UserJobs,
): Promise<FinishedOutput[]> {
  const { type, job, io, order, groupBy } = jobs;
  const tables = plan.inputs.map((input) => input.source);
  const enable_table_index = job.enable_input_table_index ?? tables.length !== 1;
  const command: Omit<UserCommand, "environment"> = {
    command: job.command,
    files: plan.files,
    inputFormat: (job.input_format ?? job.format)?.node ?? "yson",
    outputFormat: (job.output_format ?? job.format)?.node ?? "yson",
    control: { ...io.control_attributes, enable_table_index },
    redirectStdout: job.redirect_stdout_to_stderr,
    groupBy,
  };
  const outputs = plan.outputs.map((upload) => ({
    kind: "table" as const,
    target: targetOf(upload, io.table_writer),
  }));
  const results = jobs.parts.map((streams, index) => {
    const environment = new Map([
      ["YT_TASK_JOB_INDEX", String(index)],
      ["YT_JOB_COOKIE", String(index)],
      ["YT_START_ROW_INDEX", String(streams[0][0].rowIndex)],
      ...[...(job.environment ?? [])].map(([name, value]): [string, string] => [toText(name), value]),
      ...vaultVariables(jobs.vault),
    ]);
    const input = { tables, streams, order };
    return context.runJob({
      key: `${type}/${index}`,
      type,
      input,
      command: { ...command, environment },
      outputs,
    });
  });
  return gatherOutputs(plan.outputs, await Promise.all(results));
}
