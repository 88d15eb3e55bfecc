import { withDeadline } from "../../core/pacing/async.js";
import type { Sql } from "../postgres/database.js";

const WARN_AFTER_MS = 5000;
/** An engine thread has a second to report its health. */
const ASK_MS = 400;

/** For `/health`, which is open to all and so shows no statement. `pid` is the worker's process in PostgreSQL. */
export async function lagWarning(
  sql: Sql,
  lagMs: number,
  pid: number | undefined,
): Promise<string | undefined> {
  if (lagMs < WARN_AFTER_MS) return undefined;
  const doing = await withDeadline(activityOf(sql, pid), ASK_MS, () => new Error()).catch(
    () => "waits for PostgreSQL, which is slow to answer or away",
  );
  return `The queue is ${Math.floor(lagMs / 1000)} s behind. The worker ${doing}.`;
}

async function activityOf(sql: Sql, pid: number | undefined): Promise<string> {
  const [backend] = await sql.query<{ state: string; holders: number[] }>(
    "SELECT state, pg_blocking_pids(pid) AS holders FROM pg_stat_activity WHERE pid = $1",
    [pid],
  );
  if (!backend) return "is connecting to PostgreSQL";
  if (backend.holders.length > 0)
    return `waits for a lock, behind PostgreSQL's process ${backend.holders.join(" and ")}`;
  return backend.state === "active"
    ? "waits for a statement that PostgreSQL is running"
    : "is running rule chains";
}
