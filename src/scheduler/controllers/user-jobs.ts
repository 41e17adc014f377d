// The jobs that run a user's command.
import { posix } from "node:path";
import { type ByteString, quote, toText } from "../../base/bytes.js";
import { failure } from "../../base/errors.js";
import { requireStatic } from "../../cypress/dynamic/state.js";
import { dataOf } from "../../cypress/system-attributes.js";
import { viewTable } from "../../cypress/table-access.js";
import type { Descriptors, JobFile, JobInput } from "../../jobs/job.js";
import type { SortColumn } from "../../schema/table-schema.js";
import type { JobRequest, PrepareContext } from "../controller.js";
import type { FilePath, JobIo, UserJob } from "../spec.js";
import { snapshot } from "./tables.js";

function withinDirectory(given: ByteString, what: string): string {
  const name = posix.normalize(toText(given));
  if (/^(\/|\.\.(\/|$))|\0/.test(name))
    throw failure(`${what} ${JSON.stringify(name)}, which is not within the job's directory`);
  return name;
}

function lockFile(context: PrepareContext, rich: FilePath, copiesAll: boolean): JobFile {
  const { master } = context;
  const path = rich.path.text;
  const { node, tx } = snapshot(context, rich, "file", "table");
  const attribute = (name: string): unknown => master.attributes.get(tx, node, name);
  const given = [rich.file_name, attribute("file_name"), rich.path.steps.at(-1)?.name, node.key].find(
    (name): name is ByteString => typeof name === "string",
  );
  const name = withinDirectory(given ?? "", `File ${toText(path)} has the name`);
  if (name === "." || name.endsWith("/"))
    throw failure(`File ${toText(path)} has the name of a directory, "${name}"`);
  const file = {
    path,
    name,
    executable: rich.executable ?? attribute("executable") === true,
    copy: rich.copy_file ?? copiesAll,
  };
  if (node.type === "file") {
    if (rich.ranges || rich.lower_limit || rich.upper_limit)
      throw failure(`File ${toText(path)} goes to a job whole, and takes no ranges`);
    return { ...file, content: { chunks: master.chunkLists.chunks(dataOf(node).lists) } };
  }
  if (!rich.format)
    throw failure(`${toText(path)} is a table, so its path needs the attribute "format" to be a job's file`);
  requireStatic(node, path, "merge it into a static one to make it a job's file");
  const { selection, source } = viewTable(master, { tx, user: tx.owner }, node, rich);
  return { ...file, content: { table: selection, source, format: rich.format.node } };
}

function folderOf({ tmpfs_path }: UserJob): string | undefined {
  return tmpfs_path === undefined ? undefined : withinDirectory(tmpfs_path, '"tmpfs_path" is');
}

/** Locks the files of a command, and checks that its directory can be laid out. */
export function lockFiles(context: PrepareContext, job: UserJob): JobFile[] {
  folderOf(job);
  const files = job.file_paths.map((rich) => lockFile(context, rich, job.copy_files));
  for (const file of files) {
    // A file under another one's name would be written through that one's link, into the cache.
    const rival = files.find((other) => other !== file && `${other.name}/`.startsWith(`${file.name}/`));
    if (rival)
      throw failure(`Files ${quote(file.path)} and ${quote(rival.path)} both need the name "${file.name}"`);
  }
  return files;
}

/** A command, and how rows reach it. */
export interface UserTask {
  job: UserJob;
  files: JobFile[];
  io: JobIo;
  /** Unless the job says otherwise. */
  showsTableIndex: boolean;
  groupBy?: SortColumn[];
}

function descriptorsOf(job: UserJob): Descriptors {
  if (job.use_yamr_descriptors) return "yamr";
  return job.redirect_stdout_to_stderr ? "redirected" : "standard";
}

/** The least share of a core that a command is counted as. */
const CPU_MIN = 0.01;

export function userWork(task: UserTask, input: JobInput): Pick<JobRequest, "input" | "command" | "cpu"> {
  const { job, files, io, groupBy } = task;
  const control = {
    ...io.control_attributes,
    enable_table_index: job.enable_input_table_index ?? task.showsTableIndex,
  };
  const startRowIndex = String(input.streams[0]?.[0].rowIndex ?? 0);
  const command = {
    command: job.command,
    environment: new Map([["YT_START_ROW_INDEX", startRowIndex], ...job.environment]),
    files,
    folder: folderOf(job),
    encoding: { format: (job.input_format ?? job.format)?.node ?? "yson", control, groupBy },
    outputFormat: (job.output_format ?? job.format)?.node ?? "yson",
    descriptors: descriptorsOf(job),
    mustReadAll: job.check_input_fully_consumed,
    memoryBytesMax: job.memory_limit,
    durationMsMax: job.job_time_limit,
    stderrBytesMax: job.max_stderr_size,
    statisticsCountMax: job.custom_statistics_count_limit,
  };
  return { input, command, cpu: Math.max(job.cpu_limit, CPU_MIN) };
}
