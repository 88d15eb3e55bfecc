import { overlaps, allows, stemsFor } from "../../../core/net/topics.js";
import type { PlainMessage, Qos, Terms } from "./message.js";
import { type Copy, deliver } from "./queues.js";
import { retain } from "./retained.js";
import type { Publication, Recipient, Turn } from "./turn.js";

interface Subscriber extends Recipient {
  stem: string;
  filter: string;
  share: string;
  qos: Qos;
  noLocal: boolean;
  retainAsPublished: boolean;
  identifier: number | null;
  readable: string[];
  /** 2 if it is connected, 1 if its process has fallen silent, 0 if it is away. */
  presence: number;
}

type Addressee = Omit<Copy, "message">;

/** Those who match a topic: each session's own subscriptions, and each shared group's members. */
interface Audience {
  sessions: Subscriber[][];
  groups: Subscriber[][];
  /** Whose turn it is in the groups. It starts anywhere, so that processes need not agree on it. */
  position: number;
  /** The sessions' copies but for the message, by all that they depend on. */
  addressees: Map<string, Addressee[]>;
}

/**
 * Stores what is to be retained or queued, and notes the live copies in the turn. Gives the publications
 * that it took, which are the first ones until the turn has `mostCopies`.
 */
export async function route(
  turn: Turn,
  offered: Publication[],
  mostCopies = Infinity,
): Promise<Publication[]> {
  if (offered.length === 0) return [];
  const audienceOf = await audiencesOf(turn, [...new Set(offered.map(({ message }) => message.topic))]);
  const taken: Publication[] = [];
  for (const publication of offered) {
    if (turn.copies >= mostCopies) break;
    const { sessions, groups } = audienceOf(publication.message.topic);
    turn.copies += sessions.length + groups.length;
    taken.push(publication);
  }
  await retain(turn, turn.tenantId, taken);
  const admitted = taken.filter((publication) => !turn.refusals.has(publication));
  await deliver(
    turn,
    admitted.flatMap((publication) => copiesOf(publication, audienceOf(publication.message.topic))),
  );
  const unreleased = admitted.filter(({ unreleasedId }) => unreleasedId !== undefined);
  for (const [sessionId, held] of grouped(unreleased, ({ sessionId }) => sessionId))
    await turn.sql.query("UPDATE broker_session SET unreleased = unreleased || $2::integer[] WHERE id = $1", [
      sessionId,
      held.map(({ unreleasedId }) => unreleasedId),
    ]);
  return taken;
}

async function audiencesOf(turn: Turn, topics: string[]): Promise<(topic: string) => Audience> {
  const candidates = await turn.sql.query<Subscriber>(
    `SELECT stem, filter, share, qos, no_local AS "noLocal", retain_as_published AS "retainAsPublished", identifier,
       session_id AS "sessionId", session.tenant_id AS "tenantId", device_id AS "deviceId", readable,
       process_id AS "processId", connection_id AS "connectionId", is_kept AS "isKept",
       CASE WHEN connection_id IS NULL THEN 0 WHEN seen_at > now() - interval '4 s' THEN 2 ELSE 1 END AS presence
     FROM broker_subscription subscription JOIN broker_session session ON session.id = session_id
       LEFT JOIN broker_process process ON process.id = process_id
     WHERE subscription.tenant_id = $1 AND stem = ANY($2) AND (session.expires_at IS NULL OR session.expires_at > $3)`,
    [turn.tenantId, [...new Set(topics.flatMap(stemsFor))], turn.now],
  );
  const byStem = grouped(candidates, ({ stem }) => stem);
  const audienceOf = (topic: string): Audience => {
    const matching = stemsFor(topic)
      .flatMap((stem) => byStem.get(stem) ?? [])
      .filter(({ filter, readable }) => overlaps(filter, topic) && allows(readable, topic));
    const [own, shared] = [matching.filter(({ share }) => !share), matching.filter(({ share }) => share)];
    return {
      sessions: [...grouped(own, ({ sessionId }) => sessionId).values()],
      groups: Array.from(grouped(shared, ({ share, filter }) => `${share}\0${filter}`).values(), mostPresent),
      position: Math.floor(Math.random() * 2 ** 30),
      addressees: new Map(),
    };
  };
  const known = new Map<string, Audience>();
  return (topic) => known.get(topic) ?? known.set(topic, audienceOf(topic)).get(topic)!;
}

function mostPresent(members: Subscriber[]): Subscriber[] {
  const best = members.reduce((most, { presence }) => Math.max(most, presence), 0);
  return members.filter(({ presence }) => presence === best);
}

function copiesOf({ message, sessionId }: Publication, audience: Audience): Copy[] {
  const position = audience.position++;
  const kind = `${message.qos} ${message.retain} ${sessionId}`;
  let addressees = audience.addressees.get(kind);
  if (!addressees) {
    // [MQTT-3.8.3-3]
    const sessions = audience.sessions.map((own) =>
      own.filter((one) => !one.noLocal || one.sessionId !== sessionId),
    );
    audience.addressees.set(kind, (addressees = addresseesOf(message, sessions)));
  }
  const members = audience.groups.map((group) => [group[position % group.length]!]);
  return addressees.concat(addresseesOf(message, members)).map(({ to, terms }) => ({ to, message, terms }));
}

/** Equal terms are one object, which is then sent to PostgreSQL once. */
function addresseesOf(message: PlainMessage, sessions: Subscriber[][]): Addressee[] {
  const known = new Map<string, Terms>();
  return sessions
    .filter((subscriptions) => subscriptions.length > 0)
    .map((subscriptions) => {
      const terms = termsOf(message, subscriptions);
      const name = `${terms.qos} ${terms.retain} ${terms.subscriptionIds.join()}`;
      if (!known.has(name)) known.set(name, terms);
      return { to: subscriptions[0]!, terms: known.get(name)! };
    });
}

/** One copy serves all of a session's subscriptions that match [MQTT-3.3.4-2] [MQTT-3.3.4-4]. */
const termsOf = (message: PlainMessage, subscriptions: Subscriber[]): Terms => ({
  qos: Math.min(message.qos, Math.max(...subscriptions.map(({ qos }) => qos))) as Qos,
  retain: message.retain && subscriptions.some(({ retainAsPublished }) => retainAsPublished),
  subscriptionIds: subscriptions.flatMap(({ identifier }) => identifier ?? []),
});

function grouped<Item, Key>(items: Item[], keyOf: (item: Item) => Key): Map<Key, Item[]> {
  const groups = new Map<Key, Item[]>();
  for (const item of items) if (!groups.get(keyOf(item))?.push(item)) groups.set(keyOf(item), [item]);
  return groups;
}
