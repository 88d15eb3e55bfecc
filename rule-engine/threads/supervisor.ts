import { cannotStart, messageOf } from "../../core/errors.js";
import { Wakeup, withDeadline } from "../../core/pacing/async.js";
import { BUS_GAP } from "../../platform/bus.js";
import type { Findings } from "../../platform/observability/health.js";
import type { Tally } from "../../platform/observability/metrics.js";
import { isDatabaseAway } from "../../platform/postgres/errors.js";
import { SLOW_WORK } from "../../platform/queue/backlog/news.js";
import { BusBridge } from "../../platform/threads/bridge.js";
import type { Services } from "../../services/services.js";
import type { Duty } from "./protocol.js";
import { lowerStrikes, noteSuspects } from "./suspects.js";
import { type Ending, EngineThread, type Hosting } from "./thread.js";

interface Seat {
  /** From 1. */
  number: number;
  duty: Duty;
  thread: EngineThread;
  /** Why its last thread ended. */
  cause?: string;
  readonly pause: Wakeup;
  isClosing?: boolean;
  /** Settles when the seat is empty for good. */
  kept?: Promise<void>;
}

const RETRY_MS = 1000;
const GAUGE_WAIT_MS = 3000;
/** Each rule module has 20 s to load. */
const START_MS = 120_000;
const SLOW_LANE_IDLE_MS = 60_000;
const RESTART_SHOWN_MS = 600_000;

/** Keeps the engine's threads running, and shows them as part of this process. */
export class EngineThreads {
  private readonly seats: Seat[];
  private readonly bridge: BusBridge;
  private readonly restarts: Tally;
  private slowLane: { seat: Seat; idle: NodeJS.Timeout } | undefined;
  private lastEnd: { at: number; cause: string } | undefined;
  private isStopping = false;

  /** `first` has been loading its code since the process started. */
  constructor(
    private readonly services: Services,
    first: EngineThread,
    count: number,
  ) {
    const { settings, log, bus, redis, metrics } = services;
    this.bridge = new BusBridge(bus, redis !== undefined);
    this.restarts = metrics.counter("engine_restarts", "Engine threads that died or were stuck.");
    this.seats = Array.from({ length: count }, (_, at) => ({
      number: at + 1,
      duty: at === count - 1 ? "queue and upkeep" : "queue",
      thread: at === 0 ? first : new EngineThread(settings, log),
      pause: new Wakeup(),
    }));
  }

  /** Resolves once all are at work. */
  async start(): Promise<void> {
    const results = await Promise.all(this.seats.map((seat) => this.launch(seat)));
    const failed = this.seats[results.indexOf(false)];
    if (!failed) {
      for (const seat of this.seats) seat.kept = this.keep(seat, true);
      return void this.services.bus.subscribe(SLOW_WORK, () => this.callSlowLane());
    }
    const { cause, error } = await failed.thread.ended;
    await this.stop();
    const why = error ? messageOf(error) : `it ${cause}`;
    throw cannotStart(`An engine thread did not start (${why}).`, "See TIDEGATE_ENGINE_THREADS.", error);
  }

  async health(): Promise<Findings[]> {
    this.bridge.reportGaps();
    if (this.isStopping) return [];
    const all = await Promise.all(
      this.seats.map(async (seat): Promise<Findings> => {
        const findings = seat.thread.isReady && (await seat.thread.health());
        if (findings && seat.thread.isReady) return findings;
        if (seat.isClosing || (seat.duty === "slow lane" && !seat.cause)) return { checks: {} };
        return {
          checks: { engine: `An engine thread ${seat.cause ?? "ended"}. It is being started again.` },
        };
      }),
    );
    const { lastEnd } = this;
    if (!lastEnd || Date.now() - lastEnd.at > RESTART_SHOWN_MS) return all;
    const engine = `At ${new Date(lastEnd.at).toISOString()}, an engine thread ${lastEnd.cause}.`;
    return [...all, { checks: {}, warnings: { engine } }];
  }

  async stop(): Promise<void> {
    if (this.isStopping) return;
    this.isStopping = true;
    clearTimeout(this.slowLane?.idle);
    await Promise.all(this.seats.map((seat) => this.close(seat)));
  }

  private async close(seat: Seat): Promise<void> {
    if (seat.isClosing) return seat.kept;
    seat.isClosing = true;
    seat.pause.wake();
    if (!(await seat.thread.stop()))
      this.services.log.warn("an engine thread was cut off; its messages stay in the queue");
    await seat.kept;
  }

  /** The call comes again each second while slow tenants' messages wait. */
  private callSlowLane(): void {
    if (this.isStopping || this.slowLane?.seat.isClosing) return;
    if (this.slowLane) return void this.slowLane.idle.refresh();
    const { settings, log } = this.services;
    const thread = new EngineThread(settings, log);
    const seat: Seat = { number: this.seats.length + 1, duty: "slow lane", thread, pause: new Wakeup() };
    this.seats.push(seat);
    seat.kept = this.launch(seat).then((isReady) => this.keep(seat, isReady));
    const retire = async (): Promise<void> => {
      await this.close(seat);
      this.seats.pop();
      this.slowLane = undefined;
    };
    this.slowLane = { seat, idle: setTimeout(() => void retire(), SLOW_LANE_IDLE_MS) };
  }

  private async launch({ number, duty, thread }: Seat): Promise<boolean> {
    const { database, secretKey } = this.services;
    const releases: (() => void)[] = [];
    const start = {
      databaseUrl: database.url,
      secretKey,
      bus: this.bridge.open(number),
      duty,
    };
    void thread.ended.then(() => {
      this.bridge.close(number);
      for (const release of releases) release();
    });
    const late = setTimeout(() => void thread.stop(), START_MS);
    const isReady = await thread.start(start, this.hosting(number, thread, releases));
    clearTimeout(late);
    if (isReady) thread.watchPulse();
    return isReady;
  }

  private async keep(seat: Seat, wasReady: boolean): Promise<void> {
    const { settings, log, bus } = this.services;
    for (let hasWorked = wasReady; ;) {
      const ending = await seat.thread.ended;
      const { cause, error: err, blame } = ending;
      seat.cause = cause;
      if (hasWorked && !seat.isClosing) {
        this.restarts.value++;
        this.lastEnd = { at: Date.now(), cause };
        log.error({ err, messageId: blame?.keys[0] }, `an engine thread ${cause}; starting another`);
        // It may have committed what it never told of.
        bus.publish(BUS_GAP, null);
      } else if (!seat.isClosing) {
        log.warn({ err }, "an engine thread did not start; retrying");
        await seat.pause.sleep(RETRY_MS);
      }
      while (!(await this.record(ending)) && !seat.isClosing) await seat.pause.sleep(RETRY_MS);
      if (seat.isClosing) return;
      seat.thread = new EngineThread(settings, log);
      hasWorked = await this.launch(seat);
    }
  }

  /** False if it should be tried again. */
  private async record({ cause, blame, marked }: Ending): Promise<boolean> {
    const { database, log } = this.services;
    const [onTrial] = marked?.isAlone ? marked.keys : [];
    try {
      if (onTrial && onTrial !== blame?.keys[0]) await lowerStrikes(database, onTrial, marked!.strikes - 1);
      if (blame) await noteSuspects(database, blame.keys, blame.strikes, cause);
    } catch (err) {
      if (isDatabaseAway(err)) return false;
      log.error({ err }, "the end of an engine thread was not noted");
    }
    return true;
  }

  private hosting(seat: number, thread: EngineThread, releases: (() => void)[]): Hosting {
    const { metrics, presence, clientRpc } = this.services;
    return {
      adoptCounter: (...counter) => void releases.push(metrics.adopt(...counter)),
      adoptGauge: (name, help) => {
        const provider = this.offer(`gauge ${name}`, thread);
        const read = (): Promise<number> => provider().line.ask("readGauge", name);
        metrics.gauge(name, help, () => withDeadline(read(), GAUGE_WAIT_MS, () => new Error()));
      },
      metricsText: () => metrics.text(),
      roundTrip: () => this.bridge.roundTrip(seat),
      touch: (activity) => activity.forEach((ts, deviceId) => presence.touch(deviceId, ts)),
      setConnected: (...args) => presence.setConnected(...args),
      setListening: (...args) => presence.setListening(...args),
      handleDeviceRequests: (method) => {
        const provider = this.offer(`method ${method}`, thread);
        clientRpc.handle(method, (...request) => provider().line.ask("answerDevice", method, ...request));
      },
    };
  }

  /** Gives the function that finds a living thread which has offered the same. */
  private offer(what: string, thread: EngineThread): () => EngineThread {
    thread.offers.add(what);
    return () =>
      (this.seats.find((seat) => seat.thread.isReady && seat.thread.offers.has(what)) ?? this.seats[0]!)
        .thread;
  }
}
