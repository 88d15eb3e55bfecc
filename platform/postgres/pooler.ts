import { withDeadline } from "../../core/pacing/async.js";
import { cannotStart } from "../../core/errors.js";
import { Client } from "./connecting/client.js";
import { ownTarget } from "./connecting/target.js";

const ANSWER_MS = 10_000;

/**
 * Leases, locks and prepared statements belong to a session. A pooler that hands one session to several
 * clients, or several to one, shows itself in the backends that two clients meet when they take turns.
 */
export async function refuseTransactionPooling(url: string): Promise<void> {
  const options = { target: ownTarget(url), config: {}, connectTimeoutMs: ANSWER_MS };
  const [first, second] = [new Client(options), new Client(options)];
  const backendOf = async (client: Client): Promise<number> => {
    const asked = client.query<{ pid: number }>("SELECT pg_backend_pid() AS pid");
    const late = (): Error =>
      cannotStart(
        "The pooler before PostgreSQL has no session free.",
        "Allow 30 for each Tidegate process, and 14 more for each engine thread.",
      );
    return (await withDeadline(asked, ANSWER_MS, late)).rows[0]!.pid;
  };
  try {
    await first.connect();
    const own = await backendOf(first);
    if (own === first.processId) return;
    await second.connect();
    for (const client of [first, second, first, second, second]) {
      if (((await backendOf(client)) === own) === (client === first)) continue;
      throw cannotStart(
        "DATABASE_URL leads to a pooler in transaction or statement mode, where locks do not hold and messages would be lost.",
        "Set pool_mode = session for this database, or connect to PostgreSQL directly.",
      );
    }
  } finally {
    await Promise.all([first.end(), second.end()]);
  }
}
