import { failure } from "../../base/errors.js";

const DEFAULT_SCHEMA = "tsaurus";

/** Where an installation's tables are. Printed or serialized, it shows no password. */
export class PostgresAddress {
  readonly schema: string;
  /** For messages. */
  readonly name: string;
  readonly #url: URL;

  /** Errors do not repeat the text, which may hold a password. */
  constructor(text: unknown) {
    const url = typeof text === "string" && URL.canParse(text) ? new URL(text) : undefined;
    // With a bare / ? or # in it, a part of the password would be taken for the host or the database.
    const isCut = url && `${url.pathname}${url.search}${url.hash}`.includes("@");
    if (!url || isCut || !/^postgres(ql)?:$/.test(url.protocol) || !url.hostname)
      throw failure(
        "expected postgres://user:password@host:port/database, with special characters percent-encoded",
      );
    this.schema = url.searchParams.get("schema") ?? DEFAULT_SCHEMA;
    if (!/^[a-z_][a-z\d_]{0,62}$/.test(this.schema))
      throw failure("a schema is named with lower-case letters, digits and _");
    url.searchParams.delete("schema");
    this.name = `PostgreSQL (${url.host}${url.pathname}, schema ${this.schema})`;
    this.#url = url;
  }

  connectionString(): string {
    return this.#url.href;
  }
}
