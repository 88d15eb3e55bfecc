import { createHmac } from "node:crypto";
import { JOBS_SCHEMA } from "../../../platform/jobs/schema.js";
import type { Sql } from "../../../platform/postgres/database.js";

/** The archive's other sections are named after tables. */
export const SECTIONS = { queue: "(queue)", manifest: "(manifest)" };

/** COPY's text must mean the same to both servers, and a large table may take long. */
export const TRANSFER_SETTINGS = `SET DateStyle = ISO; SET IntervalStyle = postgres; SET extra_float_digits = 3;
  SET statement_timeout = 0; SET idle_in_transaction_session_timeout = 0`;
export const TRANSFER_TIMEOUT_MS = 24 * 3_600_000;

/** Names are quoted for SQL. Those in Tidegate's own schema are not qualified, so it may have another name. */
export interface Table {
  name: string;
  columns: { name: string; type: string }[];
  /** Of a partition. */
  parent: string | null;
  bound: string | null;
  /** Of a table that has partitions, and so no rows of its own. */
  partitionKey: string | null;
}

export interface Sequence {
  name: string;
  /** Null before its first use. */
  lastValue: string | null;
}

export interface Manifest {
  release: string;
  createdAt: string;
  secretKey?: string | undefined;
  secretKeyFingerprint?: string | undefined;
  migrations: number[];
  hasJobsSchema: boolean;
  /** Parents before their partitions. */
  tables: Table[];
  sequences: Sequence[];
}

export const fingerprintOf = (secretKey: string): string =>
  createHmac("sha256", secretKey).update("tidegate backup").digest("hex").slice(0, 16);

/** A condition on `pg_class`. What an extension installed is not ours. */
export const IS_OURS = `pg_class.relnamespace IN (SELECT oid FROM pg_namespace WHERE nspname IN (current_schema(), '${JOBS_SCHEMA}'))
  AND NOT EXISTS (SELECT FROM pg_depend WHERE classid = 'pg_class'::regclass AND objid = pg_class.oid AND deptype = 'e')`;

export function listTables(sql: Sql): Promise<Table[]> {
  return sql.query<Table>(
    `SELECT oid::regclass::text AS name,
       (SELECT coalesce(json_agg(json_build_object('name', quote_ident(attname), 'type', format_type(atttypid, atttypmod)) ORDER BY attnum), '[]')
        FROM pg_attribute WHERE attrelid = pg_class.oid AND attnum > 0 AND NOT attisdropped AND attgenerated = '') AS columns,
       (SELECT inhparent::regclass::text FROM pg_inherits WHERE inhrelid = pg_class.oid AND relispartition) AS parent,
       pg_get_expr(relpartbound, oid) AS bound, pg_get_partkeydef(oid) AS "partitionKey"
     FROM pg_class WHERE relkind IN ('r', 'p') AND ${IS_OURS}
     ORDER BY (SELECT count(*) FROM pg_partition_ancestors(oid)), 1`,
  );
}

export function listSequences(sql: Sql): Promise<Sequence[]> {
  return sql.query<Sequence>(
    `SELECT oid::regclass::text AS name, pg_sequence_last_value(oid)::text AS "lastValue"
     FROM pg_class WHERE relkind = 'S' AND ${IS_OURS} ORDER BY 1`,
  );
}

export const withColumns = ({ name, columns }: Table): string =>
  `${name} (${columns.map((column) => column.name).join()})`;
