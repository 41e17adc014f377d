// Starts a user command on real pipes, in a process group that ends with the job or the server.
//
// Node's "pipe" makes socket pairs, on which Linux refuses `> /dev/stderr` and `/dev/fd/4`, and a
// named FIFO would hang `cat /dev/stdin` once we had finished writing. So the shell that is about to
// become the job makes anonymous pipes, and we open their other ends through /proc. On macOS
// /dev/fd duplicates descriptors, and socket pairs do.
import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { constants, openSync } from "node:fs";
import { Socket } from "node:net";
import { failure, systemCode } from "../../base/errors.js";

export interface Launch {
  command: string;
  directory: string;
  environment: Record<string, string>;
  /** The descriptors that the command writes to; it reads descriptor 0. */
  outputs: number[];
}

export interface Exit {
  code: number | null;
  signal: NodeJS.Signals | null;
}

export interface UserProcess {
  readonly pid: number;
  readonly input: Socket;
  readonly outputs: Map<number, Socket>;
  /** Of the command itself; its children may live on. */
  readonly exit: Promise<Exit>;
  /** Ends the whole process group. */
  kill(): void;
}

const HAS_PROC = process.platform === "linux";

/** The lifeline is a socket that closes when the server dies, even by `kill -9`. */
function wrapperScript(outputs: number[], control: number, lifeline: number): string {
  const closeAll = [0, ...outputs, control].map((fd) => `${fd}>&-`).join(" ");
  const pipes = ["exec 0< <(:)", ...outputs.map((fd) => `exec ${fd}> >(:)`)];
  return [
    `( { read -u ${lifeline}; kill -KILL 0; } ${closeAll} & )`,
    `exec ${lifeline}>&-`,
    ...(HAS_PROC ? pipes : []),
    // In a subshell, or descriptor 1 would be the socket for a moment, just as we come to open it.
    `(echo >&${control})`,
    `read -u ${control} || exit`,
    `exec "$BASH" --norc -c "$1" bash ${control}>&-`,
  ].join("\n");
}

function connect(child: ChildProcess, fd: number): Socket {
  if (!HAS_PROC) return child.stdio[fd] as Socket;
  const mode = fd === 0 ? constants.O_WRONLY : constants.O_RDONLY;
  const ours = openSync(`/proc/${child.pid}/fd/${fd}`, mode | constants.O_NONBLOCK);
  return new Socket({ fd: ours, readable: fd !== 0, writable: fd === 0 });
}

export async function launch({ command, directory, environment, outputs }: Launch): Promise<UserProcess> {
  const [control, lifeline] = Array.from({ length: outputs.length + 2 }, (_, i) => i + 3).filter(
    (fd) => !outputs.includes(fd),
  );
  const sockets = HAS_PROC ? [control, lifeline] : [control, lifeline, 0, ...outputs];
  const child = spawn("bash", ["--norc", "-c", wrapperScript(outputs, control, lifeline), "bash", command], {
    cwd: directory,
    env: environment,
    detached: true,
    stdio: Array.from({ length: Math.max(...sockets) + 1 }, (_, fd) =>
      sockets.includes(fd) ? "pipe" : "ignore",
    ),
  });
  await once(child, "spawn");
  const pid = child.pid as number;
  const exit = once(child, "exit").then(([code, signal]): Exit => ({ code, signal }));
  const [controlSocket, lifelineSocket] = [control, lifeline].map((fd) => child.stdio[fd] as Socket);
  for (const socket of [controlSocket, lifelineSocket]) socket.on("error", () => {});

  let killed = false;
  const kill = (): void => {
    // Only once: after that the id may belong to someone else.
    if (killed) return;
    killed = true;
    try {
      process.kill(-pid, "SIGKILL");
    } catch (error) {
      if (systemCode(error) !== "ESRCH" && systemCode(error) !== "EPERM") throw error;
    }
    controlSocket.destroy();
    lifelineSocket.destroy();
  };

  try {
    const ready = await Promise.race([once(controlSocket, "data").then(() => true), exit.then(() => false)]);
    if (!ready) throw failure("The shell of the job ended before it could run the command");
    const input = connect(child, 0);
    const streams = new Map(outputs.map((fd) => [fd, connect(child, fd)]));
    controlSocket.write("\n");
    return { pid, input, outputs: streams, exit, kill };
  } catch (error) {
    kill();
    throw error;
  }
}
