import type { CheckResult } from "../../core/contracts/monitoring.js";
import { runCheck } from "../../core/probes/check.js";
import { endpointOf } from "../../core/probes/definition.js";
import { initialState, type ProbeChange, type ProbeState, stateAfter } from "../../core/probes/state.js";
import type { LogFile } from "../log-file.js";
import type { ProbeTool } from "./schema.js";

export interface ProbeListener {
  checked(probe: string, result: CheckResult): void;
  changed(change: ProbeChange): void;
}

const MOST_CHANGES = 200;

export const describeResult = ({ ok, latencyMs, error }: CheckResult): string =>
  ok ? `OK in ${latencyMs} ms` : `Failed: ${error}`;

export class Probe {
  state: ProbeState;
  last: CheckResult | undefined;
  /** Oldest first. */
  readonly changes: ProbeChange[] = [];
  private timer: NodeJS.Timeout | undefined;
  /** A check that began under another definition says nothing about this one. */
  private revision = 0;

  constructor(
    private readonly id: string,
    private tool: ProbeTool,
    readonly log: LogFile,
    private readonly listener: ProbeListener,
  ) {
    this.state = initialState(tool.autoStart);
    this.schedule();
  }

  update(tool: ProbeTool): void {
    if (JSON.stringify(tool) === JSON.stringify(this.tool)) return;
    this.close();
    this.tool = tool;
    this.enter(initialState(tool.autoStart));
    this.schedule();
  }

  async check(): Promise<CheckResult> {
    const { revision } = this;
    const result = await runCheck(this.tool);
    if (revision !== this.revision || result.ts < (this.last?.ts ?? 0)) return result;
    this.last = result;
    this.log.note(describeResult(result));
    this.listener.checked(this.id, result);
    this.enter(stateAfter(this.state, result.ok, this.tool.failureThreshold), result.error);
    return result;
  }

  close(): void {
    this.revision++;
    clearInterval(this.timer);
  }

  private schedule(): void {
    if (!this.tool.autoStart) return;
    let isBusy = false;
    const poll = (): void => {
      if (isBusy) return;
      isBusy = true;
      void this.check().finally(() => (isBusy = false));
    };
    this.timer = setInterval(poll, this.tool.interval * 1000);
    poll();
  }

  private enter(state: ProbeState, error?: string): void {
    const [previous, { status }] = [this.state.status, state];
    this.state = state;
    if (status === previous) return;
    const change = {
      probe: this.id,
      status,
      previous,
      endpoint: endpointOf(this.tool),
      ts: Date.now(),
      error,
    };
    if (this.changes.push(change) > MOST_CHANGES) this.changes.shift();
    this.listener.changed(change);
  }
}
