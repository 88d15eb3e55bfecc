import { notFound } from "../../../core/errors.js";
import type { Page, PageRequest } from "../../../core/contracts/page.js";
import { storableText } from "../../../core/text/encoding.js";
import type { Database, Sql } from "../../../platform/postgres/database.js";
import { selectPage } from "../../../platform/postgres/paging.js";
import { addToInbox, type StoredDelivery } from "../../../platform/queue/inbox.js";
import { holdOf } from "../../fleet/devices/held-messages.js";

export interface NewDeadLetter extends StoredDelivery {
  error: string;
}

export interface DeadLetter {
  id: string;
  createdTime: number;
  error: string;
  delivery: StoredDelivery;
}

export interface LetterFilter {
  ids?: string[] | undefined;
  /** Part of the error. */
  textSearch?: string | undefined;
  /** Those kept from this gateway, for the devices with these names. */
  held?: { gatewayId: string; names: string[] };
}

/** Puts readings in the place of each payload that its converter failed on and now reads. */
export type Reconvert = (deliveries: StoredDelivery[]) => Promise<StoredDelivery[]>;

const LETTERS_AT_ONCE = 100;
const COLUMNS = `id, created_time AS "createdTime", error, delivery`;
const ERROR_LENGTH = 2000;

export async function addDeadLetters(transaction: Sql, letters: NewDeadLetter[]): Promise<void> {
  if (letters.length === 0) return;
  await transaction.query(
    `INSERT INTO dead_letter (tenant_id, originator_id, error, delivery, held_from, held_gateway_id, held_for, held_bytes)
     SELECT id, originator_id, error, delivery, sender, gateway_id, device_name,
       CASE WHEN sender IS NOT NULL THEN octet_length(delivery::text) END
     FROM unnest($1::uuid[], $2::uuid[], $3::text[], $4::json[], $5::text[], $6::uuid[], $7::text[])
       WITH ORDINALITY added (id, originator_id, error, delivery, sender, gateway_id, device_name, place)
     JOIN tenant USING (id) ORDER BY place`,
    [
      letters.map(({ message }) => message.originator.tenantId),
      letters.map(({ message }) => message.originator.id),
      letters.map(({ error }) => storableText(error.slice(0, ERROR_LENGTH))),
      letters.map(({ message, resume }) => JSON.stringify({ message, resume })),
      ...(["sender", "gatewayId", "deviceName"] as const).map((field) =>
        letters.map((letter) => holdOf(letter)?.[field] ?? null),
      ),
    ],
  );
}

/** Messages that could not be processed. They were acknowledged, so only a person, or the operator's retention, discards them. */
export class DeadLetters {
  constructor(
    private readonly database: Database,
    private readonly convert: Reconvert,
  ) {}

  list(tenantId: string, request: PageRequest): Promise<Page<DeadLetter>> {
    return selectPage(
      this.database,
      {
        columns: COLUMNS,
        from: "dead_letter",
        where: "tenant_id = $1",
        values: [tenantId],
        searchIn: "error",
        sortable: { createdTime: "position" },
        defaultOrder: "DESC",
      },
      request,
    );
  }

  async get(tenantId: string, id: string): Promise<DeadLetter> {
    return only(
      id,
      await this.database.query(`SELECT ${COLUMNS} FROM dead_letter WHERE tenant_id = $1 AND id = $2`, [
        tenantId,
        id,
      ]),
    );
  }

  /** Sends it back to where it failed. If it fails again, it becomes a new dead letter. */
  async replay(tenantId: string, id: string): Promise<void> {
    await this.database.transaction(async (transaction) => {
      await addToInbox(transaction, await this.convert([(await take(transaction, tenantId, id)).delivery]));
    });
  }

  /** Replays all that match, oldest first, and returns how many. Those that fail anew are not taken again. */
  replayAll(tenantId: string, filter: LetterFilter, { fromStart = false } = {}): Promise<number> {
    return this.takeAll(tenantId, filter, async (transaction, deliveries) =>
      addToInbox(
        transaction,
        (await this.convert(deliveries)).map((delivery) =>
          fromStart && !holdOf(delivery) ? { message: delivery.message } : delivery,
        ),
      ),
    );
  }

  discardAll(tenantId: string, filter: LetterFilter): Promise<number> {
    return this.takeAll(tenantId, filter, () => Promise.resolve());
  }

  private async takeAll(
    tenantId: string,
    { ids, textSearch, held }: LetterFilter,
    use: (transaction: Sql, deliveries: StoredDelivery[]) => Promise<void>,
  ): Promise<number> {
    const [newest] = await this.database.query<{ position: number | null }>(
      "SELECT max(position) AS position FROM dead_letter WHERE tenant_id = $1",
      [tenantId],
    );
    for (let total = 0; ;) {
      const count = await this.database.transaction(async (transaction) => {
        const letters = await transaction.query<DeadLetter>(
          `WITH taken AS (
             DELETE FROM dead_letter WHERE id IN (
               SELECT id FROM dead_letter WHERE tenant_id = $1 AND position <= $2
                 AND ($3::uuid[] IS NULL OR id = ANY($3)) AND strpos(lower(error), lower($4)) > 0
                 AND ($6::uuid IS NULL OR held_gateway_id = $6 AND held_for = ANY($7))
               ORDER BY position LIMIT $5
             ) RETURNING position, delivery
           ) SELECT delivery FROM taken ORDER BY position`,
          [tenantId, newest?.position, ids, textSearch ?? "", LETTERS_AT_ONCE, held?.gatewayId, held?.names],
        );
        await use(
          transaction,
          letters.map(({ delivery }) => delivery),
        );
        return letters.length;
      });
      if (count === 0) return total;
      total += count;
    }
  }

  async discard(tenantId: string, id: string): Promise<void> {
    await take(this.database, tenantId, id);
  }
}

async function take(sql: Sql, tenantId: string, id: string): Promise<DeadLetter> {
  return only(
    id,
    await sql.query(`DELETE FROM dead_letter WHERE tenant_id = $1 AND id = $2 RETURNING ${COLUMNS}`, [
      tenantId,
      id,
    ]),
  );
}

function only(id: string, [letter]: DeadLetter[]): DeadLetter {
  if (!letter) throw notFound(`The dead letter ${id}`);
  return letter;
}
