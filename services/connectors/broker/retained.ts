import { GatewayError } from "../../../core/errors.js";
import { stemOf } from "../../../core/net/topics.js";
import { packMessage, type PlainMessage, unpackMessage } from "./message.js";
import type { Publication, Turn } from "./turn.js";

const PAGE_TOPICS = 500;
const PAGE_BYTES = 128 * 1024;

/** Keeps the last retained message of each topic; an empty one clears it [MQTT-3.3.1-6]. */
export async function retain(turn: Turn, tenantId: string, publications: Publication[]): Promise<void> {
  const retained = publications.filter(({ message }) => message.retain);
  if (retained.length === 0) return;
  await refuseOverLimit(turn, tenantId, retained);
  const latest = new Map(
    retained.filter((one) => !turn.refusals.has(one)).map(({ message }) => [message.topic, message]),
  );
  const kept = [...latest.values()].filter(({ payload }) => payload.length > 0);
  await turn.sql.query(
    `WITH cleared AS (DELETE FROM broker_retained WHERE tenant_id = $1 AND topic = ANY($2))
     INSERT INTO broker_retained (tenant_id, topic, expires_at, message)
     SELECT $1, * FROM unnest($3::text[], $4::bigint[], $5::bytea[])
     ON CONFLICT (tenant_id, topic) DO UPDATE SET expires_at = excluded.expires_at, message = excluded.message`,
    [
      tenantId,
      [...latest.values()].filter(({ payload }) => payload.length === 0).map(({ topic }) => topic),
      kept.map(({ topic }) => topic),
      kept.map(({ expiresAt }) => expiresAt),
      kept.map(packMessage),
    ],
  );
}

async function refuseOverLimit(turn: Turn, tenantId: string, retained: Publication[]): Promise<void> {
  const { sql, settings } = turn;
  const rows = await sql.query<{ topic: string }>(
    "SELECT topic FROM broker_retained WHERE tenant_id = $1 AND topic = ANY($2)",
    [tenantId, retained.map(({ message }) => message.topic)],
  );
  const present = new Set(rows.map(({ topic }) => topic));
  if (retained.every(({ message }) => present.has(message.topic))) return;
  const [total] = await sql.query<{ count: number }>(
    "SELECT count(*) FROM broker_retained WHERE tenant_id = $1",
    [tenantId],
  );
  const room = settings.mqttMaxRetained - total!.count + present.size;
  for (const publication of retained) {
    const { topic, payload } = publication.message;
    if (payload.length === 0) present.delete(topic);
    else if (present.has(topic) || present.size < room) present.add(topic);
    else turn.refusals.set(publication, tooMany(settings.mqttMaxRetained));
  }
}

const tooMany = (most: number): Error =>
  new GatewayError("over_limit", {
    problem: `The tenant has ${most} retained messages, which is the limit.`,
    fix: "Clear some with an empty retained message, or raise TIDEGATE_MQTT_MAX_RETAINED.",
  });

/** Some of the retained messages under a filter's stem, in order of topic. `next` is where to go on. */
export async function retainedPage(
  { sql, now }: Turn,
  tenantId: string,
  { filter, after, wants }: { filter: string; after: string; wants: (topic: string) => boolean },
): Promise<{ messages: PlainMessage[]; next: string | undefined }> {
  const stem = stemOf(filter);
  // "0" is the character after "/".
  const range = stem === filter ? "topic = $4" : stem ? "topic >= $4 AND topic < $4 || '0'" : "topic > $4";
  const listed = await sql.query<{ topic: string; size: number }>(
    `SELECT topic, length(message) AS size FROM broker_retained
     WHERE tenant_id = $1 AND topic > $2 AND (expires_at IS NULL OR expires_at > $3) AND ${range}
     ORDER BY topic LIMIT ${PAGE_TOPICS}`,
    [tenantId, after, now, stem],
  );
  const topics: string[] = [];
  let [bytes, next] = [0, listed[PAGE_TOPICS - 1]?.topic];
  for (const { topic, size } of listed.filter(({ topic }) => wants(topic))) {
    topics.push(topic);
    if ((bytes += size) < PAGE_BYTES) continue;
    next = topic;
    break;
  }
  if (topics.length === 0) return { messages: [], next };
  const rows = await sql.query<{ message: Buffer }>(
    "SELECT message FROM broker_retained WHERE tenant_id = $1 AND topic = ANY($2) ORDER BY topic",
    [tenantId, topics],
  );
  return { messages: rows.map(({ message }) => unpackMessage(message)), next };
}
