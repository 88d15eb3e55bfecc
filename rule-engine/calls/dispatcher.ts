import { setTimeout as sleep } from "node:timers/promises";
import type { Connection } from "../../platform/postgres/database.js";
import { Task } from "../../platform/tasks/task.js";
import { CALLS_CANCELLED } from "../../services/rules/calls/cancel.js";
import { CALLS_ADDED } from "../../services/rules/chains/outbox.js";
import type { Services } from "../../services/services.js";
import type { NodeDefinition } from "../node.js";
import { Lanes } from "./lanes.js";
import { Outcomes } from "./outcomes.js";
import { HOST_PAUSED, PausedHosts } from "./paused-hosts.js";
import { Sender } from "./sender.js";

const LOOK_MS = 2000;
const LONGEST_LINGER_MS = 40;
const PAUSE_AFTER_FAILURE_MS = 250;
const LAST_ATTEMPTS_MS = 3000;

/**
 * Makes the calls that wait in the outbox. Each turn stores what the attempts since the last have brought, takes
 * lanes, and loads more calls, in a few statements however many there are. The attempts go on meanwhile.
 */
export class CallDispatcher {
  /** It fails while calls cannot be loaded or settled. A call that fails is its tenant's matter. */
  readonly task = new Task({
    name: "Making outside calls",
    everyMs: LOOK_MS,
    run: () => this.turn().catch((error: unknown) => this.recover(error)),
    finish: () => this.finish(),
  });
  private readonly pausedHosts = new PausedHosts();
  private readonly lanes: Lanes;
  private readonly outcomes: Outcomes;
  private readonly sender: Sender;
  private lookedAt = -Infinity;
  private arePausesStale = false;

  constructor(services: Services, nodeTypes: ReadonlyMap<string, NodeDefinition>) {
    const { bus, metrics, settings } = services;
    const { pausedHosts, task } = this;
    const lanes = (this.lanes = new Lanes(services));
    // A module's hooks are told of every message that leaves a node.
    const outcomes = (this.outcomes = new Outcomes({
      metrics,
      isEveryStepSeen: Boolean(settings.ruleModules),
    }));
    this.sender = new Sender({ services, nodeTypes, outcomes, pausedHosts, onOutcome: task.wake });
    bus.subscribe(CALLS_ADDED, (added) => {
      lanes.announce(added);
      task.wake();
    });
    bus.subscribe(CALLS_CANCELLED, ({ prefix }) => lanes.cancel(prefix));
    bus.subscribe(HOST_PAUSED, () => {
      this.arePausesStale = true;
      task.wake();
    });
  }

  private async turn(): Promise<void> {
    const { lanes, sender } = this;
    const startedAt = performance.now();
    const settled = lanes.session ? await this.settle(lanes.session) : 0;
    // A timer may fire a little early.
    if (startedAt - this.lookedAt > LOOK_MS * 0.9) {
      sender.giveUpOverdue();
      await lanes.look();
      [this.lookedAt, this.arePausesStale] = [startedAt, true];
    }
    if (await lanes.claim()) this.arePausesStale = true;
    if (this.arePausesStale && lanes.session) {
      this.arePausesStale = false;
      await this.pausedHosts.reload(lanes.session, lanes.tenantIds);
    }
    for (const lane of await lanes.load()) {
      sender.send(lane);
      if (lane.hasMore) this.task.wake();
    }
    // A turn costs about the same whatever it holds, so under load it pays to let the next one fill.
    const pauseMs = Math.min(LONGEST_LINGER_MS, settled / 2) - (performance.now() - startedAt);
    if (pauseMs >= 1) await sleep(pauseMs);
  }

  private async settle(session: Connection): Promise<number> {
    await this.pausedHosts.save(session);
    const { count, finished } = await this.outcomes.save(session);
    for (const [lane, set] of finished) this.lanes.unload(lane, set);
    this.sender.sendHeldUp();
    return count;
  }

  /** After a deadlock, say, the session and its lanes are still there, and no call need be made again. */
  private async recover(error: unknown): Promise<never> {
    await this.lanes.session?.query("SELECT").catch(() => this.lanes.letGo());
    this.lookedAt = -Infinity;
    await sleep(PAUSE_AFTER_FAILURE_MS);
    throw error;
  }

  /** Calls that take longer, or cannot be settled, are made again after the next start. */
  private async finish(): Promise<void> {
    const { lanes, sender } = this;
    sender.isStopping = true;
    for (const endAt = Date.now() + LAST_ATTEMPTS_MS; sender.underWay > 0 && Date.now() < endAt;)
      await sleep(10);
    if (lanes.session) await this.settle(lanes.session).catch(() => undefined);
    await lanes.letGo();
  }
}
