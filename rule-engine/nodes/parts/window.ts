import { invalid } from "../../../core/errors.js";
import { asMessage, type Message, type MessageFields } from "../../../core/message.js";
import type { Batch } from "../../batch.js";
import { waitUntil } from "../../detours.js";
import type { Outcome } from "../../node.js";

interface Held {
  closesAt: number;
  messages: MessageFields[];
}

const MOST_HELD_CHARACTERS = 4 << 20;
/** A window this late may have lost its timer, with a node that was removed and put back. */
const OVERDUE_MS = 60_000;

/** Holds one originator's messages for a time. The first of them waits in the node, and so is the timer. */
export class Window {
  constructor(private readonly nodeKey: string) {}

  /** `keep` gives the messages to hold from now on. */
  add(
    message: Message,
    batch: Batch,
    lengthMs: number,
    keep: (held: MessageFields[]) => MessageFields[],
  ): Outcome | Promise<Outcome> {
    return batch.read(() => this.hold(message, batch, lengthMs, keep));
  }

  private hold(...[message, { store }, lengthMs, keep]: Parameters<Window["add"]>): Outcome {
    const { tenantId, id } = message.originator;
    const held = store.state.read<Held>(tenantId, this.nodeKey + id, { lock: true });
    const messages = keep(held?.messages ?? []);
    if (
      messages.length > 1 &&
      messages.reduce((sum, { data }) => sum + data.length, 0) > MOST_HELD_CHARACTERS
    )
      throw invalid(`The messages that wait here hold over ${MOST_HELD_CHARACTERS} characters.`);
    const isOpen = held !== undefined && store.now() < held.closesAt + OVERDUE_MS;
    const closesAt = isOpen ? held.closesAt : store.now() + lengthMs;
    store.state.set(tenantId, this.nodeKey + id, { closesAt, messages } satisfies Held);
    return isOpen ? [] : waitUntil(closesAt, `${this.nodeKey}window`);
  }

  /** Nothing, if another timer has closed it. */
  async close({ originator: { tenantId, id } }: Message, { store }: Batch): Promise<Message[]> {
    const held = await store.state.get<Held>(tenantId, this.nodeKey + id, { lock: true });
    store.state.delete(tenantId, this.nodeKey + id);
    return held?.messages.map(asMessage) ?? [];
  }
}
