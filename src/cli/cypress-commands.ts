import type { Command } from "commander";
import type { CopyOptions, LockOptions } from "../client/index.js";
import { ClientCommand, collect, wholeNumber } from "./client-command.js";

interface Reading {
  format?: string;
  attribute?: string[];
  maxSize?: number;
}
interface Changing {
  recursive?: boolean;
  force?: boolean;
  ignoreExisting?: boolean;
  attributes?: string;
}

const FORMAT = ["--format <format>", 'yson or json, with options: "<format=text>yson"'] as const;
const RECURSIVE = ["-r, --recursive", "create missing parents"] as const;
const FORCE = ["-f, --force", "replace what is there"] as const;
const IGNORE_EXISTING = ["-i, --ignore-existing", "do nothing if it is there"] as const;

function reading<F extends Reading>(program: Command, name: string, description: string): ClientCommand<F> {
  return new ClientCommand<F>(program, name, description)
    .argument("path", "a path in Cypress")
    .option(...FORMAT)
    .option("--attribute <name>", "an attribute to show with each node; may be repeated", collect)
    .option("--max-size <count>", "the most children to show", wholeNumber);
}

function addReadingCommands(program: Command): void {
  reading<Reading & { l?: boolean; absolute?: boolean }>(program, "list", "list the children of a node")
    .option("-l", "with the type, size and time of change of each")
    .option("--absolute", "print whole paths")
    .example("tsaurus list -l //tmp")
    .run(
      async ({
        client,
        args: [path],
        flags: { format, attribute, maxSize, l: isLong, absolute },
        io,
        signal,
      }) => {
        if (format ?? attribute)
          return io.printValue(
            await client.list(path, { attributes: attribute, maxSize, exact: true, signal }),
            format,
          );
        const attributes = isLong ? ["type", "uncompressed_data_size", "modification_time"] : [];
        const children = await client.list(path, { attributes, maxSize, signal });
        for (const { value, attributes: found } of children.sort((a, b) => (a.value < b.value ? -1 : 1))) {
          const name = absolute ? client.resolve(path).child(String(value)).path : value;
          const time = String(found.modification_time).slice(0, 16).replace("T", " ");
          io.print(
            isLong
              ? `${String(found.type).padEnd(12)} ${String(found.uncompressed_data_size ?? "-").padStart(12)} ${time} ${name}`
              : name,
          );
        }
      },
    );

  reading(program, "get", "print a node or an attribute")
    .example("tsaurus get //tmp/visits/@row_count")
    .run(async ({ client, args: [path], flags: { format, attribute, maxSize }, io, signal }) => {
      io.printValue(await client.get(path, { attributes: attribute, maxSize, exact: true, signal }), format);
    });

  new ClientCommand(program, "exists", "print true or false")
    .argument("path", "a path in Cypress")
    .run(async ({ client, args: [path], io, signal }) => io.print(await client.exists(path, { signal })));
}

function addChangingCommands(program: Command): void {
  new ClientCommand<Changing & { format?: string }>(program, "set", "set a node or an attribute")
    .argument("path", "a path in Cypress")
    .argument("value", "in YSON; read from standard input if left out", false)
    .option(...FORMAT)
    .option(...RECURSIVE)
    .option(...FORCE)
    .example("tsaurus set //tmp/config '{retries=3}'")
    .run(async ({ client, args: [path, value], flags: { format, ...options }, io, signal }) => {
      await client.set(path, await io.readValue(value, format), { ...options, signal });
    });

  new ClientCommand<Changing>(program, "create", "create a node and print its id")
    .argument("type", "table, file, map_node, document, ...")
    .argument("path", "left out for an object that has none", false)
    .option(...RECURSIVE)
    .option(...IGNORE_EXISTING)
    .option(...FORCE)
    .option("--attributes <yson>", "its attributes")
    .example("tsaurus create table //tmp/visits --attributes '{schema=[{name=url;type=utf8}]}'")
    .run(async ({ client, args: [type, path], flags, io, signal }) => {
      const attributes = io.mapFlag("--attributes", flags.attributes);
      const options = { ...flags, attributes, signal };
      io.print(
        await (path === undefined
          ? client.createObject(type, attributes ?? {}, options)
          : client.create(type, path, options)),
      );
    });

  new ClientCommand<Changing>(program, "remove", "remove a node or an attribute")
    .argument("path", "a path in Cypress")
    .option("-r, --recursive", "with all that is in it")
    .option("-f, --force", "do nothing if it is not there")
    .run(({ client, args: [path], flags, signal }) => client.remove(path, { ...flags, signal }));

  for (const name of ["copy", "move"] as const) {
    const command = new ClientCommand<CopyOptions>(program, name, `${name} a node with all that is in it`)
      .argument("source-path", "what to take")
      .argument("destination-path", "its new path")
      .option(...RECURSIVE)
      .option(...FORCE);
    if (name === "copy") command.option(...IGNORE_EXISTING);
    for (const kept of [
      "account",
      "owner",
      "expiration-time",
      "expiration-timeout",
      "creation-time",
      "modification-time",
    ]) {
      command.option(`--preserve-${kept}`, `keep the ${kept.replace("-", " ")}`);
    }
    command.option("--preserve-acl", `keep the node's own ACL${name === "move" ? " (the default)" : ""}`);
    if (name === "move") command.option("--no-preserve-acl", "take only the rules of the new place");
    command.run(async ({ client, args: [from, to], flags, io, signal }) =>
      io.print(await client[name](from, to, { ...flags, signal })),
    );
  }

  new ClientCommand<Omit<Changing, "attributes">>(program, "link", "make a symbolic link")
    .argument("target-path", "what it points at")
    .argument("link-path", "the path of the link")
    .option(...RECURSIVE)
    .option(...IGNORE_EXISTING)
    .option(...FORCE)
    .run(async ({ client, args: [target, link], flags, io, signal }) =>
      io.print(await client.link(target, link, { ...flags, signal })),
    );

  new ClientCommand<{ src: string[]; dst: string }>(
    program,
    "concatenate",
    "join tables or files without copying their data",
  )
    .required("--src <path...>", "what to join")
    .required("--dst <path>", "the result")
    .run(({ client, flags, signal }) => client.concatenate(flags.src, flags.dst, { signal }));
}

function addTransactionCommands(program: Command): void {
  new ClientCommand<{ timeout?: number; attributes?: string }>(
    program,
    "start-tx",
    "start a transaction and print its id",
  )
    .option("--timeout <ms>", "how long it outlives its last ping", wholeNumber)
    .option("--attributes <yson>", "its attributes")
    .example("tx=$(tsaurus start-tx); tsaurus remove //tmp/old --tx $tx; tsaurus commit-tx $tx")
    .run(async ({ client, flags, io, signal }) => {
      const attributes = io.mapFlag("--attributes", flags.attributes);
      io.print(
        (await client.startTransaction({ timeoutMs: flags.timeout, attributes, ping: false, signal })).id,
      );
    });

  for (const verb of ["commit", "abort", "ping"] as const) {
    new ClientCommand(program, `${verb}-tx`, `${verb} a transaction`)
      .argument("transaction", "its id")
      .run(async ({ client, args: [id], signal }) =>
        (await client.attachTransaction(id, { signal }))[verb]({ signal }),
      );
  }

  new ClientCommand<LockOptions & { waitable?: boolean }>(
    program,
    "lock",
    "lock a node under the transaction in --tx",
  )
    .argument("path", "a path in Cypress")
    .option("--mode <mode>", "snapshot, shared or exclusive (the default)")
    .option("--waitable", "queue for it rather than fail")
    .option("--child-key <name>", "lock only this child")
    .option("--attribute-key <name>", "lock only this attribute")
    .run(async ({ client, args: [path], flags: { mode, waitable, childKey, attributeKey }, io, signal }) => {
      const parameters = {
        path: client.resolve(path),
        mode,
        waitable,
        child_key: childKey,
        attribute_key: attributeKey,
      };
      io.printValue(await client.execute("lock", parameters, { mutating: true, signal }));
    });
}

export function addCypressCommands(program: Command): void {
  addReadingCommands(program.commandsGroup("Cypress:"));
  addChangingCommands(program);
  addTransactionCommands(program.commandsGroup("Transactions:"));
}
