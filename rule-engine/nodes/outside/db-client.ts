import pg from "pg";
import { z } from "zod";
import { withDeadline } from "../../../core/pacing/async.js";
import { invalid } from "../../../core/errors.js";
import { parseJson } from "../../../core/json/parse.js";
import { displayText, stringifyJson } from "../../../core/json/stringify.js";
import { parseNumber } from "../../../core/json/value.js";
import type { Metadata } from "../../../core/message.js";
import type { PostgresParameters } from "../../../core/net/postgres-url.js";
import type { TlsOptions } from "../../../platform/outbound/outbound.js";
import { createPool } from "../../../platform/postgres/connecting/client.js";
import { CallError, callOutside, OUTSIDE_FAILURE, retryFields } from "../../calls/call.js";
import { KeptConnections } from "../../calls/kept-connections.js";
import { defineNode, type Reply } from "../../node.js";
import { readDsn, tenantTarget } from "../parts/dsn.js";
import { valueField } from "../parts/fields.js";
import { tlsFields, tlsOf } from "../parts/tls.js";
import { warnOfUnused } from "../parts/unused.js";

interface OlderLogin {
  host: string;
  port: number;
  user: string;
  password: string;
  database: string;
  sslmode: string;
}

interface Request {
  /** A call that an older release left waiting has no `parameters`, but the few that it read beside them. */
  database: { poolSize: number } & ({ parameters: PostgresParameters } | OlderLogin);
  tls: TlsOptions;
  sql: string;
  values: (string | null)[];
  getOne: boolean;
}

const TIMEOUT_MS = 30_000;
/** For each host. */
const CONNECT_MS = 10_000;
const MOST_RESULT_CHARACTERS = 1 << 20;
// Connection, rollback, resources, shutdown.
const MAY_PASS = /^(08|40|53|57)/;
const NUMBER_TYPES = new Set([20, 1700]);
const JSON_TYPES = new Set([114, 3802]);
const NATIVE_TYPES = new Set([16, 21, 23, 700, 701]);

const pools = new KeptConnections<pg.Pool>((pool) => pool.end());

function parametersOf({ database }: Request): PostgresParameters {
  if ("parameters" in database) return database.parameters;
  const { host, port, user, password, database: dbname, sslmode } = database;
  return {
    host,
    port: String(port),
    user,
    password,
    dbname,
    sslmode: /^(require|verify)/.test(sslmode) ? "verify-full" : "disable",
  };
}

/** RuleGo's chains may write `?` for each parameter. */
function numbered(sql: string): string {
  let count = 0;
  return /\$\d/.test(sql)
    ? sql
    : sql.replace(/'[^']*'|\x22[^\x22]*\x22|\?/g, (token) => (token === "?" ? `$${++count}` : token));
}

/** Numbers stay exact, and times stay the text that PostgreSQL gave. */
function parserFor(type: number): (text: string) => unknown {
  if (NUMBER_TYPES.has(type)) return (text) => (/\d/.test(text) ? parseNumber(text) : text);
  if (JSON_TYPES.has(type)) return (text) => parseJson(text);
  return NATIVE_TYPES.has(type)
    ? (pg.types.getTypeParser(type) as (text: string) => unknown)
    : (text) => text;
}

function run(client: pg.PoolClient, { sql, values, getOne }: Request): Promise<Reply> {
  return new Promise((resolve, reject) => {
    const rows: string[] = [];
    let characters = 0;
    // The extended protocol takes one statement only.
    const query = new pg.Query({
      text: sql,
      values,
      queryMode: "extended",
      types: { getTypeParser: parserFor },
    } as pg.QueryConfig);
    query.on("error", reject).on("row", (row) => {
      if (characters > MOST_RESULT_CHARACTERS || (getOne && rows.length > 0)) return;
      characters += rows[rows.push(stringifyJson(row)) - 1]!.length;
      if (characters > MOST_RESULT_CHARACTERS)
        reject(invalid(`The rows hold over ${MOST_RESULT_CHARACTERS} characters.`));
    });
    query.on("end", ({ command, fields, rowCount }) => {
      const metadata: Metadata = command === "SELECT" ? {} : { rowsAffected: String(rowCount ?? 0) };
      resolve(
        fields.length === 0
          ? { metadata }
          : { metadata, dataType: "JSON", data: getOne ? (rows[0] ?? "null") : `[${rows.join()}]` },
      );
    });
    client.query(query);
  });
}

export const dbClient = defineNode({
  type: "dbClient",
  doc: "Runs one SQL statement on a PostgreSQL other than the server's own. Rows replace the data; a change sets `rowsAffected` in the metadata.",
  config: z.object({
    driverName: z
      .enum(["postgres", "postgresql", "pgx"], "only postgres is supported")
      .default("postgres")
      .describe("Only PostgreSQL."),
    dbType: z
      .enum(["postgres"], "only postgres is supported")
      .optional()
      .describe("The old name of `driverName`."),
    dsn: z
      .string()
      .describe(
        "A `postgres://` URL, or `host=… user=…`. It is read as psql reads it, but certificates come from the fields below and not from files.",
      ),
    sql: z
      .string()
      .min(1)
      .refine((sql) => !sql.includes("${"), "values from a message belong in params")
      .describe("With `$1` or `?` for each parameter."),
    params: z
      .array(z.unknown())
      .default([])
      .describe("Constants or templates. Pass `${id}` to make a repeated statement harmless."),
    getOne: z.boolean().default(false).describe("Give the first row instead of an array."),
    poolSize: z.int().min(0).max(64).default(4).describe("Connections in each process; 0 is the default."),
    ...tlsFields,
    ...retryFields,
  }),
  outputs: { Success: "With the rows, up to 1 Mi characters.", Failure: OUTSIDE_FAILURE },
  isSelfContained: true,
  create(config, environment) {
    const parameters = readDsn(config.dsn, (warning) => environment.warn(warning));
    const database = { parameters, poolSize: config.poolSize || 4 };
    if (parameters.sslmode === "disable")
      warnOfUnused(
        environment,
        { caCert: config.caCert, cert: config.cert },
        "while dsn has sslmode=disable",
      );
    const fixed = { database, tls: tlsOf(config), sql: numbered(config.sql), getOne: config.getOne };
    const params = config.params.map((source, at) => valueField(`params.${at}`, source));
    const call = callOutside<Request>("dbClient", config, environment);
    return (message, _batch, visit) =>
      call({
        ...fixed,
        values: params
          .map((param) => param(message, visit))
          .map((value) => (value == null ? null : displayText(value))),
      });
  },
  async perform(request: Request, { tenantId, services }) {
    const { tls } = request;
    const open = async (): Promise<pg.Pool> => {
      const target = tenantTarget(parametersOf(request), tls, { tenantId, outbound: services.outbound });
      return createPool(
        { target, config: {}, connectTimeoutMs: CONNECT_MS },
        { max: request.database.poolSize },
      );
    };
    let client: pg.PoolClient | undefined;
    try {
      client = await pools.use([tenantId, request.database, tls], open, (pool) => pool.connect());
      const late = (): Error => new Error(`The database did not answer within ${TIMEOUT_MS} ms.`);
      const reply = await withDeadline(run(client, request), TIMEOUT_MS, late);
      client.release();
      return reply;
    } catch (error) {
      client?.release(true);
      if (!(error instanceof pg.DatabaseError)) throw error;
      throw new CallError(error.message, { isFinal: !MAY_PASS.test(error.code ?? "") });
    }
  },
});
