import { messageOf, quoted } from "../../../core/errors.js";
import { BUS_GAP } from "../../../platform/bus.js";
import { type InletKind, INLETS_CHANGED, readInlets, type StoredInlet } from "./inlets.js";
import { Task } from "../../../platform/tasks/task.js";
import type { Platform } from "../../../platform/platform.js";
import type { ConnectorServices } from "../services.js";

export interface RunningInlet {
  /** Takes a new definition and keeps its connections. False if it must be started anew for that. */
  update(definition: unknown): boolean | Promise<boolean>;
  stop(): Promise<void> | void;
}

/** Gives nothing if the inlet is for processes of another role. */
export type StartInlet = (inlet: StoredInlet, definition: unknown) => Promise<RunningInlet | undefined>;

interface Entry {
  inlet: StoredInlet;
  running?: RunningInlet | undefined;
  problem?: string | undefined;
}

const CHECK_EVERY_MS = 5000;

/** Keeps what runs in this process the same as what is stored. What cannot start is tried again. */
export class InletSupervisor {
  private readonly entries = new Map<string, Entry>();
  /** One that cannot start is its tenant's matter, and shows in its diagnostics instead of failing this. */
  readonly task = new Task({
    name: "Starting integrations and endpoints",
    everyMs: CHECK_EVERY_MS,
    run: () => this.catchUp(),
    finish: () => this.stopAll(),
  });
  private turn: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly parts: Pick<
      Platform & ConnectorServices,
      "database" | "bus" | "log" | "inlets" | "inletDiagnostics"
    >,
    private readonly starters: Record<InletKind, StartInlet>,
  ) {
    for (const topic of [INLETS_CHANGED, BUS_GAP]) parts.bus.subscribe(topic, this.task.wake);
  }

  async settle(isChosen: (inlet: StoredInlet) => boolean): Promise<string[]> {
    await this.catchUp();
    return [...this.entries.values()].flatMap(({ inlet, problem }) =>
      problem && isChosen(inlet)
        ? [`The ${inlet.kind} ${quoted(inlet.name)} is not running. ${problem} It is tried again every 5 s.`]
        : [],
    );
  }

  private async stopAll(): Promise<void> {
    await this.turn;
    await Promise.all(Array.from(this.entries.values(), async ({ running }) => running?.stop()));
    await this.parts.inletDiagnostics.drained;
  }

  private catchUp(): Promise<void> {
    const done = this.turn.then(() => (this.task.isRunning ? this.reconcile() : undefined));
    this.turn = done.catch(() => undefined);
    return done;
  }

  private async reconcile(): Promise<void> {
    const { database } = this.parts;
    const stored = await database.query<{ id: string; revision: string }>(
      "SELECT id, revision FROM inlet WHERE is_enabled",
    );
    const changedIds = stored
      .filter(({ id, revision }) => this.entries.get(id)?.inlet.revision !== revision)
      .map(({ id }) => id);
    const changed =
      changedIds.length > 0 ? await readInlets(database, "inlet.id = ANY($1)", [changedIds]) : [];

    // All that ends goes first, since its port may be wanted.
    const wanted = new Set(stored.map(({ id }) => id));
    for (const [id, { running }] of this.entries) {
      if (wanted.has(id)) continue;
      this.entries.delete(id);
      await running?.stop();
    }
    const toStart = new Set<Entry>();
    for (const inlet of changed) {
      const running = this.entries.get(inlet.id)?.running;
      const isKept = running && (await this.update(running, inlet));
      if (!isKept) await running?.stop();
      const entry = { inlet, running: isKept ? running : undefined };
      this.entries.set(inlet.id, entry);
      if (!isKept) toStart.add(entry);
    }
    for (const entry of this.entries.values())
      if (entry.problem || toStart.has(entry)) await this.start(entry);
  }

  private async update(running: RunningInlet, inlet: StoredInlet): Promise<boolean> {
    try {
      return await running.update(this.parts.inlets.open(inlet));
    } catch {
      // Starting it anew fails in the same way, and reports why.
      return false;
    }
  }

  private async start(entry: Entry): Promise<void> {
    const { inlets, inletDiagnostics, log } = this.parts;
    const { inlet } = entry;
    try {
      entry.running = await this.starters[inlet.kind](inlet, inlets.open(inlet));
      entry.problem = undefined;
    } catch (error) {
      const problem = messageOf(error);
      if (problem === entry.problem) return;
      entry.problem = problem;
      log.warn({ tenantId: inlet.tenantId, origin: inlet.origin }, problem);
      inletDiagnostics.record(inlet, "cannot_start", problem);
    }
  }
}
