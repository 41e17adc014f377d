// Starts a user command on real pipes, in a tree of processes that ends with the job or the server.
//
// Node's "pipe" makes socket pairs, on which Linux refuses `> /dev/stderr` and `/dev/fd/4`, and a
// named FIFO would hang `cat /dev/stdin` once we had finished writing. So the shell that is about to
// become the job makes anonymous pipes, and we open their other ends through /proc. On macOS
// /dev/fd duplicates descriptors, and socket pairs do.
import type { ChildProcess } from "node:child_process";
import { once } from "node:events";
import { closeSync, constants, existsSync, openSync, readSync } from "node:fs";
import { Socket } from "node:net";
import { constants as system } from "node:os";
import { failure, systemCode } from "../../base/errors.js";
import { findProgram } from "./machine.js";
import { HAS_PROC, killScript, markScript, newMark, ProcessTree, UNMARK_SCRIPT } from "./process-tree.js";
import { type Confinement, encodeOptions } from "./sandbox.js";
import { spawnClean } from "./spawn.js";

export interface Launch {
  command: string;
  directory: string;
  environment: Record<string, string>;
  /** The descriptors that the command writes to; it reads descriptor 0. */
  outputs: number[];
  /** For `hasUnreadInput`. Writing to an input that the command has closed then waits instead of failing. */
  keepsInput: boolean;
  confinement?: Confinement;
}

export interface Exit {
  code: number | null;
  signal: NodeJS.Signals | null;
}

export interface UserProcess {
  readonly input: Socket;
  readonly outputs: Map<number, Socket>;
  /** Of the command itself; its children may live on. */
  readonly exit: Promise<Exit>;
  readonly tree: ProcessTree;
  /** Ends the whole tree. */
  kill(): void;
  /** After the exit: whether bytes were left in the input pipe. Always false without /proc. */
  hasUnreadInput(): boolean;
  /** Frees the pipes. */
  close(): void;
}

/** They change how bash runs, so they are kept from the wrapper and given only to the command. */
const SHELL_SETTINGS = new Set([
  "BASH_ENV",
  "BASHOPTS",
  "GLOBIGNORE",
  "POSIXLY_CORRECT",
  "SHELLOPTS",
  "TMOUT",
]);

let shell: string | undefined;

/** Looked for on the server's search path, since the job's may be anything. */
function findShell(): string {
  shell ??= findProgram("bash") ?? ["/bin/bash"].find(existsSync);
  if (!shell) throw failure("Jobs need bash, and the server has none on its search path");
  return shell;
}

/** A job starts with the descriptors that it is promised, and no others. */
function closeOthersScript(kept: number[]): string {
  return `for _yt_fd in /dev/fd/*; do
    _yt_fd=\${_yt_fd##*/}
    case $_yt_fd in ${kept.join("|")}|*[!0-9]*) ;; *) eval "exec $_yt_fd>&-" ;; esac
  done`;
}

/** The lifeline is a socket that closes when the server dies, even by `kill -9`. */
function wrapperScript(outputs: number[], [control, lifeline, ...passed]: number[], mark: string): string {
  const closeAll = [0, ...outputs, control, ...passed].map((fd) => `${fd}>&-`).join(" ");
  const pipes = ["exec 0< <(:)", ...outputs.map((fd) => `exec ${fd}> >(:)`)];
  return [
    closeOthersScript([0, 1, 2, control, lifeline, ...passed, ...(HAS_PROC ? [] : outputs)]),
    UNMARK_SCRIPT,
    `( { trap '' HUP INT QUIT TERM; read -u ${lifeline}; ${killScript(mark)}; } ${closeAll} & )`,
    markScript(mark),
    `exec ${lifeline}>&-`,
    ...(HAS_PROC ? pipes : []),
    // In a subshell, or descriptor 1 would be the socket for a moment, just as we come to open it.
    `(echo >&${control})`,
    `read -u ${control} || exit`,
    `exec "$@" ${control}>&-`,
  ].join("\n");
}

function openPipe(child: ChildProcess, fd: number, mode: number): number {
  return openSync(`/proc/${child.pid}/fd/${fd}`, mode | constants.O_NONBLOCK);
}

function connect(child: ChildProcess, fd: number): Socket {
  if (!HAS_PROC) return child.stdio[fd] as Socket;
  const ours = openPipe(child, fd, fd === 0 ? constants.O_WRONLY : constants.O_RDONLY);
  return new Socket({ fd: ours, readable: fd !== 0, writable: fd === 0 });
}

/** What the wrapper runs, and the wrapper's own variables. */
function invocationOf(
  { command, environment, confinement }: Launch,
  optionsFd: number,
): { job: string[]; env: Record<string, string> } {
  const bash = [findShell(), "--norc", "-c", command, "bash"];
  if (confinement) return { job: [confinement.program, "--args", String(optionsFd), ...bash], env: {} };
  const variables = Object.entries(environment);
  const settings = variables.filter(([name]) => SHELL_SETTINGS.has(name)).map((pair) => pair.join("="));
  return {
    job: [...(settings.length > 0 ? ["/usr/bin/env", ...settings] : []), ...bash],
    env: Object.fromEntries(variables.filter(([name]) => !SHELL_SETTINGS.has(name))),
  };
}

/** Like a shell, bubblewrap tells of a signal by an exit code of 128 more. */
function unwrapped(exit: Exit): Exit {
  const name = Object.entries(system.signals).find(([, number]) => number + 128 === exit.code)?.[0];
  return name ? { code: null, signal: name as NodeJS.Signals } : exit;
}

export async function launch(plan: Launch): Promise<UserProcess> {
  const { directory, environment, outputs, keepsInput, confinement } = plan;
  const spare = Array.from({ length: outputs.length + 3 }, (_, i) => i + 3)
    .filter((fd) => !outputs.includes(fd))
    .slice(0, confinement ? 3 : 2);
  const [control, lifeline, optionsFd] = spare;
  const options = confinement && encodeOptions(confinement, environment);
  const sockets = HAS_PROC ? spare : [...spare, 0, ...outputs];
  const mark = newMark();
  const { job, env } = invocationOf(plan, optionsFd);
  const child = spawnClean(
    findShell(),
    ["--norc", "-c", wrapperScript(outputs, spare, mark), "bash", ...job],
    {
      cwd: confinement ? "/" : directory,
      env,
      detached: true,
      stdio: Array.from({ length: Math.max(...sockets) + 1 }, (_, fd) =>
        sockets.includes(fd) ? "pipe" : "ignore",
      ),
    },
  );
  await once(child, "spawn");
  const pid = child.pid as number;
  const exit = once(child, "exit").then(
    ([code, signal]): Exit => (confinement ? unwrapped({ code, signal }) : { code, signal }),
  );
  const [controlSocket, lifelineSocket] = [control, lifeline].map((fd) => child.stdio[fd] as Socket);
  for (const socket of [controlSocket, lifelineSocket]) socket.on("error", () => {});

  const tree = new ProcessTree(pid, mark);
  let killed = false;
  const kill = (): void => {
    // Only once: after that the id may belong to someone else.
    if (killed) return;
    killed = true;
    tree.kill();
    for (const fd of spare) child.stdio[fd]?.destroy();
  };

  const pipes = new Map<number, Socket>();
  let inputReader: number | undefined;
  const hasUnreadInput = (): boolean => {
    try {
      return inputReader !== undefined && readSync(inputReader, Buffer.alloc(1)) > 0;
    } catch (error) {
      if (systemCode(error) === "EAGAIN") return false;
      throw error;
    }
  };
  const close = (): void => {
    for (const pipe of pipes.values()) pipe.destroy();
    if (inputReader !== undefined) closeSync(inputReader);
  };
  try {
    if (options !== undefined) (child.stdio[optionsFd] as Socket).on("error", () => {}).end(options);
    const ready = await Promise.race([once(controlSocket, "data").then(() => true), exit.then(() => false)]);
    if (!ready) throw failure("The shell of the job ended before it could run the command");
    for (const fd of [0, ...outputs]) pipes.set(fd, connect(child, fd));
    if (keepsInput && HAS_PROC) inputReader = openPipe(child, 0, constants.O_RDONLY);
    const input = pipes.get(0) as Socket;
    pipes.delete(0);
    controlSocket.write("\n");
    return { input, outputs: pipes, exit, tree, kill, hasUnreadInput, close };
  } catch (error) {
    kill();
    close();
    throw error;
  }
}
