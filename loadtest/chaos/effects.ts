import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import type { RestClient } from "../../cli/client.js";
import { listen } from "../../platform/net/listen.js";
import type { Sql } from "../../platform/postgres/database.js";
import { waitFor } from "../child.js";
import type { Scratch } from "../scratch.js";
import { SAVE, setAlarmRule, setRootChain, webhookTo } from "../servers/rules.js";
import { LOOPBACK } from "../servers/target.js";

const WEBHOOK_EVERY = 10;
const ALARM_EVERY = 25;

/** A level over 0 raises an alarm that names this message, and the next message clears it. */
export const payloadOf = (n: number): string => `{"n":${n},"level":${n % ALARM_EVERY === 0 ? n : 0}}`;

export interface Account {
  device: { id: string; token: string };
  acknowledged: Set<number>;
  stored: Set<number>;
}

/** The alarms and webhooks that the default profile's messages cause. */
export class Effects {
  readonly totals = { alarms: 0, webhooks: 0, repeats: 0 };
  /** For each device's name, the numbers of the messages whose webhook came. */
  private readonly heard = new Map<string, Set<number>>();

  async start(scratch: Scratch, api: RestClient): Promise<void> {
    const receiver = createServer((request, response) => {
      text(request).then(
        (body) => {
          this.hear(request.url!.slice(1), (JSON.parse(body) as { n: number }).n);
          response.end();
        },
        // Its sender was killed.
        () => response.destroy(),
      );
    });
    const port = await listen(receiver, { host: LOOPBACK, port: 0, setting: "" });
    scratch.onEnd(() => Promise.resolve(receiver.close().closeAllConnections()));
    await setAlarmRule(api, "level", 0, true);
    await setRootChain(api, [
      SAVE,
      { type: "exprFilter", configuration: { expr: `(msg.n ?? 1) % ${WEBHOOK_EVERY} == 0` }, onward: "True" },
      webhookTo(`http://${LOOPBACK}:${port}/\${deviceName}`),
    ]);
  }

  /** Each stored message's webhook came at least once, and no other's did. */
  async auditWebhooks({ device, stored }: Account, patienceMs: number): Promise<void> {
    const due = [...stored].filter((n) => n % WEBHOOK_EVERY === 0);
    const heard = (): Set<number> => this.heard.get(device.token) ?? new Set();
    const missing = (): number => due.filter((n) => !heard().has(n)).length;
    await waitFor("webhooks", patienceMs, () => missing() === 0, 200).catch(() => {
      throw new Error(`${missing()} of ${due.length} webhooks of ${device.token} never came.`);
    });
    if (heard().size > due.length)
      throw new Error(`A webhook came for a message of ${device.token} that is not stored.`);
    this.totals.webhooks += due.length;
  }

  /**
   * A message that was not acknowledged may have been stored late, when the rules no longer count it. So an
   * alarm is due for certain only if its message and the one before, which cleared the last, were acknowledged.
   */
  async auditAlarms({ device, acknowledged, stored }: Account, sql: Sql): Promise<void> {
    const rows = await sql.query<{ n: number; times: number }>(
      "SELECT substring(details ->> 'data' FROM '\\d+')::int AS n, count(*) AS times FROM alarm WHERE originator_id = $1 GROUP BY 1",
      [device.id],
    );
    const raised = new Set(rows.map(({ n }) => n));
    const due = [...acknowledged].filter((n) => n % ALARM_EVERY === 0 && acknowledged.has(n - 1));
    const faults = {
      "never raised": due.filter((n) => !raised.has(n)),
      "raised twice": rows.filter(({ times }) => times > 1).map(({ n }) => n),
      "raised without a cause": [...raised].filter((n) => n % ALARM_EVERY !== 0 || !stored.has(n)),
    };
    for (const [what, numbers] of Object.entries(faults)) {
      if (numbers.length > 0)
        throw new Error(
          `${numbers.length} alarms of ${device.token} were ${what}, first for message ${numbers[0]}.`,
        );
    }
    this.totals.alarms += due.length;
  }

  private hear(name: string, n: number): void {
    const numbers = this.heard.get(name) ?? new Set();
    if (numbers.has(n)) this.totals.repeats++;
    this.heard.set(name, numbers.add(n));
  }
}
