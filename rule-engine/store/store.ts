import type { RunReport, TraceStep } from "../../core/contracts/rules.js";
import type { EntityRef } from "../../core/entity.js";
import type { NewDelivery } from "../../platform/queue/inbox.js";
import type { NewCall } from "../../services/rules/chains/outbox.js";
import type { NewDeadLetter } from "../../services/rules/dead-letters/dead-letters.js";
import type { NodeState } from "./node-state.js";

export type { NewCall };

/** All that outlasts a batch. The server keeps it in PostgreSQL, and `rules test` in memory. */
export interface RuleStore {
  readonly state: NodeState;
  /** The time in ms, which `rules test` moves on instead of waiting. */
  now(): number;
  schedule(delivery: NewDelivery): void;
  /** Takes one of `most` places for deliveries with this tag; false if none is free. */
  reserve(tag: string, most: number): Promise<boolean>;
  exists(entity: EntityRef): Promise<boolean>;
  call(call: NewCall): void;
  bury(letter: NewDeadLetter): void;
  report(waiterId: string, report: RunReport): void;
  /** False once the batch has as many steps as it may keep. */
  readonly hasRoomForTrace: boolean;
  trace(step: TraceStep): void;
}
