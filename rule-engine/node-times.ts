import type { Sql } from "../platform/postgres/database.js";
import { Task } from "../platform/tasks/task.js";
import { addNodeTimes, type NodeTimeSum } from "../services/rules/chains/node-times.js";
import type { ChainNode } from "./chain.js";

const SAVE_EVERY_MS = 2000;
/** What a sample took beyond this may be a pause of the whole thread, which the calls that it stands for did not have. */
const LONGEST_TYPICAL_MS = 2;

/** Adds up samples of how long nodes take, and saves the sums for their tenants to see. */
export class NodeTimes {
  readonly task: Task;
  private sums = new Map<ChainNode, NodeTimeSum>();

  constructor(private readonly parts: { database: Sql }) {
    const save = (): Promise<void> => this.save();
    this.task = new Task({
      name: "Saving the times of rule nodes",
      everyMs: SAVE_EVERY_MS,
      isMinor: true,
      run: save,
      finish: save,
    });
  }

  /** The sample stands for `weight` calls. */
  add(node: ChainNode, ms: number, weight: number): void {
    let sum = this.sums.get(node);
    if (!sum) {
      const { uuid, version } = node.chain.facts;
      if (version === undefined || node.problem) return;
      sum = { uuid, version, nodeId: node.id, nodeType: node.type, calls: 0, totalMs: 0, longestMs: 0 };
      this.sums.set(node, sum);
    }
    sum.calls += weight;
    sum.totalMs += ms + (weight - 1) * Math.min(ms, LONGEST_TYPICAL_MS);
    sum.longestMs = Math.max(sum.longestMs, ms);
  }

  private async save(): Promise<void> {
    const { sums } = this;
    if (sums.size === 0) return;
    this.sums = new Map();
    await addNodeTimes(this.parts.database, [...sums.values()]);
  }
}
