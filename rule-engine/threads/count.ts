import { availableParallelism } from "node:os";
import type { Settings } from "../../core/settings.js";
import type { Sql } from "../../platform/postgres/database.js";

const MOST_BY_DEFAULT = 4;
/** The most that one thread opens: its pool, its lease, and those of calls and compaction. */
const CONNECTIONS_PER_THREAD = 14;
/** What a process with one thread may open. */
const CONNECTIONS_PER_PROCESS = 20 + CONNECTIONS_PER_THREAD;

/** Half the cores, since sockets and PostgreSQL need some too, and at most half of the connections to spare. */
export function defaultThreadCount(cores: number, freeConnections: number): number {
  const affordable = 1 + Math.floor((freeConnections - CONNECTIONS_PER_PROCESS) / 2 / CONNECTIONS_PER_THREAD);
  return Math.max(1, Math.min(MOST_BY_DEFAULT, Math.floor(cores / 2), affordable));
}

export async function threadCount({ engineThreads }: Settings, sql: Sql): Promise<number> {
  if (engineThreads !== undefined) return engineThreads;
  const [row] = await sql.query<{ free: number }>(
    `SELECT least(
       current_setting('max_connections')::int - current_setting('superuser_reserved_connections')::int
         - (SELECT sum(numbackends) FROM pg_stat_database),
       (SELECT nullif(rolconnlimit, -1) FROM pg_roles WHERE rolname = session_user),
       (SELECT nullif(datconnlimit, -1) FROM pg_database WHERE datname = current_database())) AS free`,
  );
  return defaultThreadCount(availableParallelism(), row!.free);
}
