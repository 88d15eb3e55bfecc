import { randomUUID } from "node:crypto";
import { type Bus, BUS_GAP, defineTopic, type Topic } from "../../../platform/bus.js";
import { type Delivery, packMessage, type PlainMessage, type Terms, unpackMessage } from "./message.js";

/** Whoever has a session open in this process. */
export interface Holder {
  onMessage(delivery: Delivery): void;
  /** Its stored queue may have grown. */
  onQueued(): void;
  /** Another connection has the session now, or this process was taken for dead. */
  onLost(): void;
}

export interface Address {
  processId: string;
  connectionId: string;
}

export interface Notice {
  to: Address;
  news: Delivery | "queued" | "lost";
}

/** Notices for one process, with each message once. */
interface Parcel {
  messages: string[];
  notices: [connectionId: string, news: "queued" | "lost" | [message: number, terms: Terms]][];
}

/** A process ended, perhaps between storing messages and telling of them. */
export const BROKER_PROCESS_GONE = defineTopic("broker.gone");

const inboxOf = (processId: string): Topic<Parcel> => defineTopic(`broker.${processId}`);

/** Carries news to the holders of sessions: directly in this process, and over the bus to the others. */
export class Holders {
  readonly processId = randomUUID();
  readonly local = new Map<string, Holder>();

  constructor(private readonly bus: Bus) {
    bus.subscribe(inboxOf(this.processId), (parcel) => this.unwrap(parcel));
    for (const topic of [BUS_GAP, BROKER_PROCESS_GONE])
      bus.subscribe(topic, () => this.local.forEach((holder) => holder.onQueued()));
  }

  announce(notices: Notice[]): void {
    const abroad = new Map<string, Notice[]>();
    for (const notice of notices) {
      const { processId, connectionId } = notice.to;
      if (processId === this.processId) this.tell(connectionId, notice.news);
      else if (!abroad.get(processId)?.push(notice)) abroad.set(processId, [notice]);
    }
    for (const [processId, theirs] of abroad) this.bus.publish(inboxOf(processId), wrap(theirs));
  }

  private unwrap(parcel: Parcel): void {
    const messages = parcel.messages.map((text) => unpackMessage(Buffer.from(text, "base64")));
    for (const [to, news] of parcel.notices)
      this.tell(to, typeof news === "string" ? news : { message: messages[news[0]]!, terms: news[1] });
  }

  private tell(connectionId: string, news: Notice["news"]): void {
    const holder = this.local.get(connectionId);
    if (news === "queued") holder?.onQueued();
    else if (news === "lost") holder?.onLost();
    else holder?.onMessage(news);
  }
}

function wrap(theirs: Notice[]): Parcel {
  const places = new Map<PlainMessage, number>();
  const notices = theirs.map(({ to, news }): Parcel["notices"][number] => {
    if (typeof news === "string") return [to.connectionId, news];
    if (!places.has(news.message)) places.set(news.message, places.size);
    return [to.connectionId, [places.get(news.message)!, news.terms]];
  });
  return {
    notices,
    messages: Array.from(places.keys(), (message) => packMessage(message).toString("base64")),
  };
}
