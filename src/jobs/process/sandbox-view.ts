// What a sandboxed job sees of this machine: nothing but what is listed here.
import { existsSync, readdirSync, readFileSync, realpathSync, statSync } from "node:fs";
import { homedir, tmpdir } from "node:os";
import { basename, dirname, isAbsolute, join, relative, resolve } from "node:path";
import { orNothing, PROGRAM_FOLDERS } from "./machine.js";

/** Plain data. The system's folders are not in it, since they are found on the machine that runs the job. */
export interface Sandbox {
  /** Besides the system's. */
  readable: string[];
  /** Hidden even if they lie in something readable. */
  secret: string[];
  hasNetwork: boolean;
}

const SYSTEM_PATHS = [
  ...["/usr", "/bin", "/sbin", "/lib", "/lib32", "/lib64", "/libx32", "/nix/store"],
  ...["/sys/devices/system/cpu", "/sys/devices/system/node"],
  ...[
    "/etc/ssl/certs",
    "/etc/ssl/cert.pem",
    "/etc/ssl/openssl.cnf",
    "/etc/pki/ca-trust",
    "/etc/pki/tls/certs",
  ],
];

/** The rest of /etc has the secrets of this and other services. */
const SYSTEM_SETTINGS =
  /^(passwd|group|hosts|(host|resolv|nsswitch|gai)\.conf|services|protocols|localtime|timezone|os-release|ld[.-].*|alternatives|ca-certificates|crypto-policies|mime\.types|locale\.alias|terminfo|fonts|python[\d.]*|perl|java.*|R)$/;

const realPath = (path: string): string | undefined => orNothing(() => realpathSync(path));

function isWithin(path: string, folder: string): boolean {
  return path === folder || path.startsWith(folder === "/" ? "/" : `${folder}/`);
}

/** What the programs in a folder need from beside it. */
function companionsOf(folder: string): string[] {
  const prefix = dirname(folder);
  // Those of pyenv and its like only pick one of the versions that are installed beside them.
  if (basename(folder) === "shims") return [prefix];
  if (basename(folder) !== "bin") return [];
  const isEnvironment = ["pyvenv.cfg", "conda-meta"].some((mark) => existsSync(join(prefix, mark)));
  // Elsewhere, as in ~/.local, `share` holds a person's data.
  const parts = ["lib", "lib64", "libexec", ...(isEnvironment ? ["pyvenv.cfg", "share", "ssl"] : [])];
  return parts.map((part) => join(prefix, part));
}

/** The folders of the search path with their libraries, and for a Python environment the Python that it stands on. */
function installations(): string[] {
  const folders = new Set(PROGRAM_FOLDERS.map((folder) => resolve(folder)));
  for (const folder of folders) {
    const settings = orNothing(() => readFileSync(join(folder, "../pyvenv.cfg"), "utf8")) ?? "";
    const base = /^home *= *(.*)$/m.exec(settings)?.[1].trim();
    if (base && isAbsolute(base)) folders.add(resolve(base));
    for (const name of ["python3", "node"]) {
      const program = realPath(join(folder, name));
      if (program) folders.add(dirname(program));
    }
  }
  return [...folders].flatMap((folder) => [folder, ...companionsOf(folder)]);
}

/** Options of bubblewrap that mount what is readable, and cover what is secret in it. */
export function viewOptions({ readable, secret }: Sandbox): string[] {
  const secrets = secret.flatMap((path) => realPath(path) ?? []);
  const home = realPath(orNothing(homedir) ?? "/") ?? "/";
  const settings = (orNothing(() => readdirSync("/etc")) ?? []).filter((name) => SYSTEM_SETTINGS.test(name));
  const isTooWide = (path: string): boolean =>
    [home, tmpdir(), "/tmp", "/etc"].some((folder) => isWithin(folder, realPath(path) ?? path));
  const wanted = [
    ...SYSTEM_PATHS,
    ...settings.map((name) => `/etc/${name}`),
    // Under both names, since a link may lead out of a folder that is mounted whole.
    ...[...installations().filter((path) => !isTooWide(path)), ...readable].flatMap((path) => [
      path,
      realPath(path) ?? path,
    ]),
  ];
  const options: string[] = [];
  const covers: string[] = [];
  const mounted: { path: string; isCover: boolean }[] = [];
  // A folder comes before all that is in it.
  for (const path of [...new Set(wanted)].sort()) {
    const source = realPath(path);
    if (!source || secrets.some((hidden) => isWithin(source, hidden))) continue;
    if (mounted.findLast((mount) => isWithin(path, mount.path))?.isCover === false) continue;
    options.push("--ro-bind", source, path);
    mounted.push({ path, isCover: false });
    for (const hidden of [...new Set([...secrets, home])].sort()) {
      const place = join(path, relative(source, hidden));
      if (hidden === source || !isWithin(hidden, source)) continue;
      if (mounted.findLast((mount) => isWithin(place, mount.path))?.isCover) continue;
      mounted.push({ path: place, isCover: true });
      if (statSync(hidden).isDirectory()) {
        options.push("--tmpfs", place);
        covers.push("--remount-ro", place);
      } else options.push("--ro-bind", "/dev/null", place);
    }
  }
  return [...options, ...covers];
}
