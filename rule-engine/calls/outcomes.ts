import type { Connection } from "../../platform/postgres/database.js";
import { addToInbox } from "../../platform/queue/inbox.js";
import type { Metrics } from "../../platform/observability/metrics.js";
import { saveProgress } from "../../services/rules/calls/sets.js";
import { type Answer, answered, type Continuation } from "../../services/rules/chains/resume.js";
import { SUCCESS } from "../node.js";
import { outputCount } from "../run/hooks.js";
import { Allowance } from "./allowance.js";
import type { Call, CallSet } from "./call-set.js";
import type { Lane } from "./lane.js";

interface Changed {
  lane: Lane;
  answers: { call: Call; answer: Answer }[];
  bytes: number;
}

const MIB = 2 ** 20;
/** Counted for each answer beside its data. It also bounds how many calls a crash makes again. */
const ANSWER_BYTES = 1024;
const LARGE_ANSWER_BYTES = 64 * 1024;
/** Of all tenants. Calls that are under way can still bring answers when no more may start. */
const MOST_BYTES = 96 * MIB;
const BYTES_PER_STATEMENT = 4 * MIB;

const sizeOf = ({ data = "" }: Answer): number => ANSWER_BYTES + data.length;

/** What attempts have brought, until it is stored. */
export class Outcomes {
  readonly room = new Allowance({ total: 32 * MIB, ofTenant: 8 * MIB, reserve: MIB });
  private changed = new Map<CallSet, Changed>();

  /** With `isEveryStepSeen`, a message goes back to its chain even if nothing follows there. */
  constructor(private readonly parts: { metrics: Metrics; isEveryStepSeen: boolean }) {}

  canKeep(tenantId: string, answer: Answer): boolean {
    const { room } = this;
    if (sizeOf(answer) < LARGE_ANSWER_BYTES || room.usedByAll < MOST_BYTES) return true;
    // A tenant's first answer is not refused for what others have brought.
    return room.usedBy(tenantId) === 0 && room.usedByAll < 1.5 * MOST_BYTES;
  }

  /** Without an answer, the call's retry has changed. */
  add(lane: Lane, call: Call, answer?: Answer): void {
    const changed = this.entryOf(lane, call.set);
    if (!answer) return;
    changed.answers.push({ call, answer });
    changed.bytes += sizeOf(answer);
    this.room.take(lane.tenantId, sizeOf(answer));
  }

  /**
   * One transaction marks the calls and sends their messages on, so each goes on once however often it was
   * called. Gives the number of answers, and the sets that are done with. After a failure, all is kept.
   */
  async save(session: Connection): Promise<{ count: number; finished: [Lane, CallSet][] }> {
    const taken = this.changed;
    this.changed = new Map();
    const open = [...taken].filter(([, { lane }]) => !lane.isClosed);
    const finished = open.filter(([set]) => set.waiting === 0);
    // Now, since calls go on finishing while this is written.
    const changes = open.map(([set]) => set.change);
    try {
      if (open.length > 0)
        await session.transaction(async (transaction) => {
          const saved = await saveProgress(transaction, changes);
          await this.sendOn(transaction, open, new Map(saved.map(({ id, isFinal }) => [id, isFinal])));
        });
    } catch (error) {
      for (const [set, { lane, answers, bytes }] of taken) {
        const changed = this.entryOf(lane, set);
        changed.answers.unshift(...answers);
        changed.bytes += bytes;
      }
      throw error;
    }
    for (const { lane, bytes } of taken.values()) this.room.giveBack(lane.tenantId, bytes);
    return {
      count: open.reduce((sum, [, { answers }]) => sum + answers.length, 0),
      finished: finished.map(([set, { lane }]) => [lane, set]),
    };
  }

  private entryOf(lane: Lane, set: CallSet): Changed {
    let changed = this.changed.get(set);
    if (!changed) this.changed.set(set, (changed = { lane, answers: [], bytes: 0 }));
    return changed;
  }

  private async sendOn(
    transaction: Connection,
    sets: [CallSet, Changed][],
    isFinal: Map<number, boolean>,
  ): Promise<void> {
    const { metrics, isEveryStepSeen } = this.parts;
    const going: Continuation[] = [];
    let bytes = 0;
    for (const [set, { answers }] of sets.sort(([a], [b]) => a.id - b.id)) {
      if (!isFinal.has(set.id)) continue;
      const mayEnd = isFinal.get(set.id) && !isEveryStepSeen;
      const returning = mayEnd ? answers.filter(({ answer }) => answer.relation !== SUCCESS) : answers;
      const ended = answers.length - returning.length;
      if (ended > 0) transaction.afterCommit(() => (outputCount(metrics, set.nodeType).value += ended));
      for (const { call, answer } of returning) {
        going.push(answered(set.continuationOf(call), answer));
        if ((bytes += sizeOf(answer) + set.bytes / set.calls.length) < BYTES_PER_STATEMENT) continue;
        await addToInbox(transaction, going.splice(0));
        bytes = 0;
      }
    }
    await addToInbox(transaction, going);
  }
}
