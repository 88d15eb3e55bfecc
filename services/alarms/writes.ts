import { randomUUID } from "node:crypto";
import { isDeepStrictEqual } from "node:util";
import type { EntityRef } from "../../core/entity.js";
import { invalid } from "../../core/errors.js";
import { parseJson } from "../../core/json/parse.js";
import { stringifyJson } from "../../core/json/stringify.js";
import type { JsonValue } from "../../core/json/value.js";
import type { Sql } from "../../platform/postgres/database.js";
import type { OwnedEntity } from "../entities/entities.js";
import type { Cause } from "../entities/events.js";
import type { RelationChange } from "../entities/relations/writes.js";
import type { Report } from "../entities/reports.js";
import type { Alarm, Propagation, Severity } from "./alarm.js";
import { type Assignee, refusalOfAssignee } from "./assignees.js";
import { alarmEvent, type OriginatorNames } from "./events.js";
import { propagate, unlist } from "./propagation.js";
import { insertAlarms, updateAlarms, updateCustomers } from "./rows.js";

/** What is left out stays as it is, but `endTs` moves on to now. */
export interface AlarmUpdate {
  severity: Severity;
  details?: unknown;
  endTs?: number | undefined;
  propagation?: Partial<Propagation> | undefined;
}

export interface NewAlarm extends AlarmUpdate {
  originator: EntityRef;
  type: string;
  startTs?: number | undefined;
}

export interface SavedAlarm {
  alarm: Alarm;
  /** "repeated" moved nothing but `endTs`, and raised no event. */
  outcome: "created" | "severityUpdated" | "updated" | "repeated";
}

/** What the event of a change needs. */
export interface Occasion {
  names: OriginatorNames;
  cause: Cause;
}

export type Raised = Pick<Alarm, "customerId" | "type" | "severity" | "startTs" | "propagation" | "details"> &
  Partial<Pick<Alarm, "endTs">>;

export type Changed = Partial<
  Pick<
    Alarm,
    "severity" | "details" | "propagation" | "endTs" | "clearTs" | "customerId" | "assigneeId" | "assignTs"
  >
>;

interface Pending {
  /** Missing for a new one. */
  stored: Alarm | undefined;
  alarm: Alarm;
  /** Present if its lists must be found: how many of the changes to relations had been made by then. */
  seen?: number;
}

const NO_PROPAGATION: Propagation = {
  propagate: false,
  propagateRelationTypes: [],
  propagateToOwner: false,
  propagateToTenant: false,
};

const asStored = (details: unknown): JsonValue => parseJson(stringifyJson(details));

/** The same object where nothing differs, which is nearly always. */
function propagationAfter(before: Propagation, given: Partial<Propagation> = {}): Propagation {
  const fields = Object.keys(given) as (keyof Propagation)[];
  return fields.every((field) => isSame(given[field], before[field])) ? before : { ...before, ...given };
}

/**
 * Changes alarms in memory, and writes them in a few statements. Each alarm is written once, as it ends up,
 * and each change keeps its event. The caller holds the originators, and has locked the alarms that it changes.
 */
export class AlarmWrites {
  private pending = new Map<string, Pending>();
  private readonly lastCreated = new Map<string, number>();

  /** `relations` holds the changes that will be written after the alarms, and that alarms must propagate by. */
  constructor(
    private readonly tell: Report,
    private readonly relations: { readonly changes: RelationChange[] } = { changes: [] },
  ) {}

  /** For an originator that has no uncleared alarm of this type. */
  raise(originator: OwnedEntity, fields: Omit<NewAlarm, "originator">, occasion: Occasion): SavedAlarm {
    const { entityType, id, customerId } = originator;
    if (entityType === "ALARM") throw invalid("An alarm cannot be the originator of an alarm.");
    const startTs = fields.startTs ?? fields.endTs ?? Date.now();
    const alarm = this.create(originator, {
      customerId: entityType === "CUSTOMER" ? id : customerId,
      type: fields.type,
      severity: fields.severity,
      startTs,
      endTs: Math.max(startTs, fields.endTs ?? startTs),
      propagation: { ...NO_PROPAGATION, ...fields.propagation },
      details: asStored(fields.details ?? {}),
    });
    this.report("ALARM_CREATED", alarm, occasion);
    return { alarm, outcome: "created" };
  }

  update(before: Alarm, fields: AlarmUpdate, occasion: Occasion): SavedAlarm {
    const alarm = this.change(before, {
      severity: fields.severity,
      details: fields.details == null ? before.details : asStored(fields.details),
      propagation: propagationAfter(before.propagation, fields.propagation),
      endTs: Math.max(before.startTs, fields.endTs ?? Date.now()),
    });
    const hasNewSeverity = alarm.severity !== before.severity;
    if (
      !hasNewSeverity &&
      isSame(alarm.propagation, before.propagation) &&
      isSame(alarm.details, before.details)
    )
      return { alarm, outcome: "repeated" };
    this.report(hasNewSeverity ? "ALARM_SEVERITY_UPDATED" : "ALARM_UPDATED", alarm, occasion);
    return { alarm, outcome: hasNewSeverity ? "severityUpdated" : "updated" };
  }

  /** Gives nothing if it was cleared already. Without `details`, they stay; without `ts`, it happens now. */
  clear(
    before: Alarm,
    { details, ts }: { details: unknown; ts?: number | undefined },
    occasion: Occasion,
  ): Alarm | undefined {
    if (before.clearTs) return undefined;
    const alarm = this.change(before, {
      clearTs: ts || Date.now(),
      details: details == null ? before.details : asStored(details),
    });
    this.report("ALARM_CLEAR", alarm, occasion);
    return alarm;
  }

  /**
   * An uncleared alarm goes on being updated, so it follows its originator to a new customer.
   * It is taken from an assignee who then cannot see it.
   */
  move(before: Alarm, customerId: string | null, assignee: Assignee | undefined, occasion: Occasion): void {
    const moved = this.change(before, { customerId });
    if (!moved.assigneeId || !refusalOfAssignee(moved, moved.assigneeId, assignee)) return;
    this.report("ALARM_UNASSIGNED", this.change(moved, { assigneeId: null, assignTs: Date.now() }), occasion);
  }

  /** This and `change` report nothing. */
  create({ tenantId, entityType, id }: EntityRef, fields: Raised): Alarm {
    // Lists go by this time, so an originator's alarms must not share one.
    const createdTime = Math.max(Date.now(), (this.lastCreated.get(id) ?? 0) + 1);
    this.lastCreated.set(id, createdTime);
    const alarm: Alarm = {
      id: randomUUID(),
      entityType: "ALARM",
      tenantId,
      customerId: fields.customerId,
      createdTime,
      version: 1,
      originator: { tenantId, entityType, id },
      type: fields.type,
      severity: fields.severity,
      assigneeId: null,
      startTs: fields.startTs,
      endTs: fields.endTs ?? fields.startTs,
      ackTs: 0,
      clearTs: 0,
      assignTs: 0,
      propagation: fields.propagation,
      details: fields.details,
    };
    this.pending.set(alarm.id, { stored: undefined, alarm, seen: this.relations.changes.length });
    return alarm;
  }

  change(before: Alarm, fields: Changed): Alarm {
    const alarm = { ...before, ...fields };
    let pending = this.pending.get(alarm.id);
    if (pending) pending.alarm = alarm;
    else this.pending.set(alarm.id, (pending = { stored: before, alarm }));
    if (alarm.customerId !== before.customerId || !isSame(alarm.propagation, before.propagation))
      pending.seen = this.relations.changes.length;
    return alarm;
  }

  private report(type: string, alarm: Alarm, { names, cause }: Occasion): void {
    this.tell(cause, [alarmEvent(type, alarm, names)]);
  }

  /** Throws `Overtaken` if someone else has raised one of the new alarms meanwhile. */
  async flush(transaction: Sql): Promise<void> {
    if (this.pending.size === 0) return;
    const pending = [...this.pending.values()];
    this.pending = new Map();
    const those = (isWanted: (one: Pending) => unknown): Alarm[] =>
      pending.filter(isWanted).map(({ alarm }) => alarm);
    // First, since an alarm must be cleared before its successor can be inserted.
    await updateAlarms(
      transaction,
      those(({ stored }) => stored),
    );
    await updateCustomers(
      transaction,
      those(({ stored, alarm }) => stored && stored.customerId !== alarm.customerId),
    );
    await insertAlarms(
      transaction,
      those(({ stored }) => !stored),
    );
    await unlist(
      transaction,
      those(({ stored, seen }) => stored && seen !== undefined),
    );
    await propagate(
      transaction,
      pending.flatMap(({ alarm, seen }) => (seen === undefined ? [] : { alarm, seen })),
      this.relations.changes,
    );
  }
}

const isSame = (a: unknown, b: unknown): boolean => a === b || isDeepStrictEqual(a, b);
