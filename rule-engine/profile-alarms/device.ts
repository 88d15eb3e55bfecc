import { isDeepStrictEqual } from "node:util";
import { stringifyJson } from "../../core/json/stringify.js";
import { getKey, type JsonValue, numberOf } from "../../core/json/value.js";
import type { Message } from "../../core/message.js";
import { alarmEvent } from "../../services/alarms/events.js";
import type { RuledDevice } from "../../services/alarms/rules-store.js";
import { isRaisedByNode } from "../../services/entities/events.js";
import type { Batch } from "../batch.js";
import { entityWrites } from "../effects/entities.js";
import { activeAlarms } from "../reads/alarms.js";
import { judge } from "./judge.js";
import { Outcomes } from "./outcomes.js";
import type { Plan } from "./plan.js";
import type { Occasion } from "./progress.js";
import type { Ruled } from "./ruled.js";
import { isOneUpload, type News, type Sighting, sortUploads, TIMER } from "./sighting.js";
import { Snapshot } from "./snapshot.js";
import { isOlder, type Mark, type Moment, type Progress, type RuleState } from "./state.js";
import { Values } from "./values.js";

const LONGEST_KEPT_VALUE = 1000;
/** A timer that is overdue by this much is taken for lost. */
const OVERDUE_MS = 60_000;

/** Keys are users' text, so records inherit none. With no prototype at all, V8 would make each a hash table. */
const NO_KEYS = Object.create(null) as object;

/** The entries that are still wanted. */
function only<T>(stored: Record<string, T> = {}, keys: string[]): Record<string, T> {
  const kept = Object.create(NO_KEYS) as Record<string, T>;
  for (const key of keys) if (Object.hasOwn(stored, key)) kept[key] = stored[key]!;
  return kept;
}

const countsAsNumber = (value: JsonValue): boolean =>
  typeof value === "number" || typeof value === "boolean" || numberOf(value) !== undefined;

const readingTimeOf = ({ type, ts }: Sighting): number | undefined =>
  type === "TIME_SERIES" ? ts : undefined;

/** One device and its profile's rules, for the length of a batch. It judges in memory. */
export class WatchedDevice {
  readonly device: RuledDevice;
  readonly state: RuleState;
  /** What has been seen and not judged, and where the events of each belong. */
  readonly pending: Sighting[] = [];
  readonly places: number[] = [];
  /** Present if its tenant has a node that routes them. */
  readonly outcomes: Outcomes | undefined;
  /** A reading that no rule could judge, for its owner to hear of. */
  unreadable: { key: string; value: JsonValue } | undefined;
  private readonly plan: Plan;
  private readonly values: Values;
  /** By key: a message may show the rules one attribute twice before it is stored. */
  private shownAttributes: Map<string, JsonValue> | undefined;
  private place = 0;
  private readonly names: { name: string; label: string | null; type: string };
  private readonly progress: Record<string, Progress>;
  private readonly marks: Record<News["type"], Record<string, Mark>>;
  /** The last message that was judged, if its effect on the state has not been written. */
  private last: Message | undefined;

  constructor(
    private readonly batch: Batch,
    ruled: Ruled,
    isRouted: boolean,
  ) {
    const { device, plan, state } = ruled;
    this.device = device;
    this.plan = plan;
    this.state = state;
    this.values = new Values(batch, ruled);
    this.names = { name: device.name, label: device.label, type: plan.profileName };
    this.outcomes = isRouted ? new Outcomes(state, this.names) : undefined;
    this.progress = state.alarms = only(state.alarms, plan.alarmTypes);
    this.marks = {
      TIME_SERIES: (state.readings = only(state.readings, plan.readings)),
      ATTRIBUTE: (state.attributes = only(state.attributes, plan.attributes)),
    };
  }

  /** May miss. Judging then does not, until another node has run. */
  load(message: Message | undefined): void {
    this.values.load(message?.id);
  }

  awaitsUploadOf(sighting: Sighting): boolean {
    const last = this.pending.at(-1);
    return last !== undefined && isOneUpload(last, sighting, readingTimeOf);
  }

  judgePending(): void {
    const { pending, places } = this;
    if (pending.length === 0) return;
    const now = Date.now();
    this.values.followAssignment();
    if (pending.length > 1) sortUploads(pending, readingTimeOf);
    for (let at = 0; at < pending.length; at++) {
      this.place = places[at]!;
      this.see(pending[at]!, now);
    }
    // Setting the length to 0 would give up the arrays' room, for each message anew.
    while (pending.pop()) places.pop();
  }

  touch(message: Message): void {
    this.last = message;
  }

  /** Makes the state ready to be written. Gives nothing if it is unchanged, else the timer that it needs, if any. */
  settle(now: number): { timer: Message | undefined } | undefined {
    const { last, state } = this;
    if (!last) return undefined;
    this.last = undefined;
    this.outcomes?.keep(now);
    let dueAt = Infinity;
    for (const type of this.plan.alarmTypes) {
      const due = this.progress[type]?.due;
      if (due) dueAt = Math.min(dueAt, ...Object.values(due));
    }
    for (const key of this.plan.readings) {
      const mark = this.marks.TIME_SERIES[key];
      if (!mark) continue;
      const latest = this.values.readings.get(key);
      const isNeeded = dueAt < Infinity || (latest?.isUnstored && this.plan.readings.length > 1);
      const text = isNeeded && latest?.ts === mark.ts ? stringifyJson(latest.value) : undefined;
      mark.text = text !== undefined && text.length <= LONGEST_KEPT_VALUE ? text : undefined;
    }
    // One timer serves a device however often its conditions come and go.
    const pendingAt =
      state.timerAt !== undefined && state.timerAt > now - OVERDUE_MS ? state.timerAt : Infinity;
    if (dueAt >= Math.min(pendingAt, Number.MAX_SAFE_INTEGER)) return { timer: undefined };
    state.timerAt = dueAt;
    const timer = last.withNewId().with({ type: TIMER, ts: dueAt }).withJson({});
    return { timer: timer.withMetadata({ deviceName: this.names.name, deviceType: this.names.type }) };
  }

  private see(sighting: Sighting, now: number): void {
    switch (sighting.type) {
      case "CLEARED_BY_HAND": {
        // Counts and durations start again, as they do after a clear rule.
        const progress = this.progress[String(sighting.alarmType)];
        if (progress) progress.streaks = {};
        return this.touch(sighting.message);
      }
      case "TIMER":
        if (sighting.ts === this.state.timerAt) this.state.timerAt = undefined;
        return this.wake(
          sighting,
          Math.max(now, sighting.ts),
          sighting.message.metadata.rulesChanged === "true",
        );
      default:
        return this.hear(sighting, now);
    }
  }

  /** Looks at the rules that wait for a time: those whose time has come, or all if it may have moved. */
  private wake(sighting: Sighting, now: number, isRetimed: boolean): void {
    this.decide(sighting, undefined, {
      snapshot: new Snapshot(
        now,
        undefined,
        this.values,
        sighting.type === "ATTRIBUTE" ? sighting : undefined,
      ),
      now,
      concerns: ({ name, rule }, { streaks, due }) =>
        (due?.[name] ?? Infinity) <= (isRetimed ? Number.MAX_VALUE : now) ||
        (rule.condition.spec.type === "DURATION" && streaks[name]?.isMet === false),
      counts: () => false,
    });
    // What is still due belongs to a rule that has gone, and would wake the device for ever.
    for (const { due = {} } of Object.values(this.progress))
      for (const [name, at] of Object.entries(due)) if (at <= now) delete due[name];
  }

  private hear(news: News, now: number): void {
    const { message, ts, type, witness } = news;
    const isReading = type === "TIME_SERIES";
    const marks = this.marks[type];
    const moment = { ts, rankTs: Math.min(ts, message.ts) };
    const fresh = this.takeIn(news, moment);
    if (fresh.length === 0) return;
    this.decide(news, isReading ? moment : undefined, {
      snapshot: new Snapshot(ts, news, this.values),
      now,
      concerns: ({ trigger, keys }) =>
        trigger === type &&
        keys.some((key) => fresh.includes(key)) &&
        !(isReading && keys.some((key) => isOlder(moment, marks[key]))),
      counts: ({ keys }) => !isReading || keys.some((key) => fresh.includes(key) && marks[key]?.ts !== ts),
    });
    for (const key of fresh) marks[key] = { ts, rankTs: moment.rankTs, messageId: message.id, witness };
    if (!isReading && fresh.some((key) => this.plan.timing.includes(key))) this.wake(news, now, true);
  }

  /** Gives the keys that are neither outdated nor judged already. */
  private takeIn(news: News, moment: Moment): string[] {
    const { message, witness } = news;
    const marks = this.marks[news.type];
    const fresh: string[] = [];
    for (const key of news.type === "ATTRIBUTE" ? this.plan.attributes : this.plan.readings) {
      const value = getKey(news.values, key);
      if (value == null) continue;
      const mark = marks[key];
      const reading = this.values.readings.get(key);
      const shown = news.type === "ATTRIBUTE" ? this.shownAttributes?.get(key) : reading?.value;
      const isJudged =
        mark !== undefined &&
        (mark.witness !== witness || (mark.ts === moment.ts && isDeepStrictEqual(value, shown))) &&
        mark.messageId === message.id;
      // Before anything is judged, what is stored stands in. An event's own values are among that.
      const stored = news.type === "ATTRIBUTE" ? this.values.momentOf(news.scope, key) : reading;
      if (!isJudged && !isOlder(moment, mark ?? (witness === "event" ? undefined : stored))) fresh.push(key);

      if (news.type === "ATTRIBUTE") {
        (this.shownAttributes ??= new Map()).set(key, value);
        continue;
      }
      if (!countsAsNumber(value) && this.plan.numbers.includes(key)) this.unreadable = { key, value };
      const isUnstored = witness === "node" || news.skipLatest === true;
      if (!isJudged) this.values.setReading(key, { ts: moment.ts, rankTs: moment.rankTs, value, isUnstored });
      else if (!isUnstored && reading?.ts === moment.ts) reading.isUnstored = false;
    }
    return fresh;
  }

  private decide(sighting: Sighting, moment: Moment | undefined, occasion: Occasion): void {
    const { batch, device } = this;
    const { snapshot, now, concerns, counts } = occasion;
    const active = activeAlarms(batch, device);
    const writes = batch.use(entityWrites).alarms;
    const hearing = { snapshot, now, concerns, counts, device, writes, moment };
    this.last = sighting.message;
    for (const planned of this.plan.alarms) {
      const progress = (this.progress[planned.type] ??= { streaks: {} });
      const verdict = judge(planned, progress, active.get(planned.type), hearing);
      if (!verdict) continue;
      const { alarm, event } = verdict;
      // A change in answer to a node's event raises none: that could go on for ever.
      if (event && !isRaisedByNode(sighting.message.id))
        batch.raise([{ ...alarmEvent(event, alarm, this.names), isNode: true }], this.place);
      this.outcomes?.add(sighting, verdict);
    }
  }
}
