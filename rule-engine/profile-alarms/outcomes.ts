import { stringifyJson } from "../../core/json/stringify.js";
import type { Message } from "../../core/message.js";
import { namedAlarmJson, type OriginatorNames } from "../../services/alarms/events.js";
import { isRaisedByNode } from "../../services/entities/events.js";
import type { Output } from "../node.js";
import { FLAGS, type Verdict } from "./judge.js";
import type { Sighting } from "./sighting.js";
import type { RuleState, Unrouted } from "./state.js";

const MOST_UNROUTED = 10;
const EVENT_DELAY_MS = 60_000;

interface Outcome extends Verdict {
  isOfAttribute: boolean;
  routedBy: string[];
  isKept: boolean;
}

const outputOf = (message: Message, relation: string, data: string): Output => ({
  relation,
  message: message
    .with({ type: "ALARM", dataType: "JSON", data })
    .withMetadata({ [FLAGS[relation as Verdict["relation"]]]: "true" }),
});

/** What each message did to one device's alarms, for the `profileAlarms` nodes that it passes. */
export class Outcomes {
  private readonly byMessage = new Map<string, Outcome[]>();

  constructor(
    private readonly state: RuleState,
    private readonly names: OriginatorNames,
  ) {}

  add({ message, type }: Sighting, verdict: Verdict): void {
    const outcome = { ...verdict, isOfAttribute: type === "ATTRIBUTE", routedBy: [], isKept: false };
    const earlier = this.byMessage.get(message.id);
    if (earlier) earlier.push(outcome);
    else this.byMessage.set(message.id, [outcome]);
  }

  /** A node gets each outcome once. */
  take(message: Message, nodeKey: string): Output[] {
    const waited = this.takeKept(message);
    const own = this.byMessage.get(message.id);
    if (!own) return waited.map(({ relation, alarm }) => outputOf(message, relation, alarm));
    return own
      .filter(({ routedBy }) => !routedBy.includes(nodeKey))
      .map((outcome) => {
        outcome.routedBy.push(nodeKey);
        return outputOf(message, outcome.relation, this.textOf(outcome));
      });
  }

  /** Keeps the last changes that no node has routed, since their messages may be waiting on the way to one. */
  keep(now: number): void {
    const added: [string, Outcome][] = [];
    for (const [messageId, outcomes] of this.byMessage)
      for (const outcome of outcomes)
        if (outcome.relation !== "Alarm Updated" && outcome.routedBy.length === 0 && !outcome.isKept) {
          outcome.isKept = true;
          added.push([messageId, outcome]);
        }
    if (added.length === 0) return;
    const unrouted = added.slice(-MOST_UNROUTED).map(([messageId, outcome]): Unrouted => {
      const { isOfAttribute, relation } = outcome;
      return { messageId, isOfAttribute, at: now, relation, alarm: this.textOf(outcome) };
    });
    this.state.unrouted = [...(this.state.unrouted ?? []), ...unrouted].slice(-MOST_UNROUTED);
  }

  private takeKept({ id, type, ts }: Message): Unrouted[] {
    const { unrouted } = this.state;
    if (!unrouted) return [];
    // The event that a save node raises stands for the message that it saved.
    const isSaveEvent = type === "ATTRIBUTES_UPDATED" && isRaisedByNode(id);
    const taken = unrouted.filter(
      (one) => one.messageId === id || (isSaveEvent && one.isOfAttribute && ts - one.at < EVENT_DELAY_MS),
    );
    if (taken.length > 0) this.state.unrouted = unrouted.filter((one) => !taken.includes(one));
    return taken;
  }

  private textOf({ alarm }: Outcome): string {
    return stringifyJson(namedAlarmJson(alarm, this.names));
  }
}
