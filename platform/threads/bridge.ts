import { MessageChannel } from "node:worker_threads";
import { Bus, BUS_GAP, defineTopic, type Topic } from "../bus.js";
import type { Logger } from "../observability/log.js";
import { Interests } from "./interests.js";
import { EventPipe, type PackedEvent, type PipeEnd } from "./pipe.js";

/** What a thread needs to join the bus of its process. */
export interface BusSeat extends PipeEnd {
  seat: number;
  interests: SharedArrayBuffer;
  /** Other processes may listen to anything. */
  hasOtherProcesses: boolean;
}

const MAIN = 0;
const ROUND_TRIP = defineTopic("round-trip");

const jsonOf = (payload: unknown): string => JSON.stringify(payload ?? null);

/** The main thread's side: passes events between its bus and the threads. */
export class BusBridge {
  private readonly interests = new Interests();
  private readonly seats = new Map<number, { pipe: EventPipe; hasMissed: boolean }>();
  /** The seat whose event is about to be published here. */
  private sender: number | undefined;

  constructor(
    private readonly bus: Bus,
    private readonly hasOtherProcesses: boolean,
  ) {
    bus.attach({
      count: (name, change) => this.interests.count(MAIN, name, change),
      pass: (name, payload) => this.pass(name, payload),
    });
  }

  /** Seats count from 1. */
  open(seat: number): BusSeat {
    const { port1, port2 } = new MessageChannel();
    const [down, up] = [new Int32Array(new SharedArrayBuffer(4)), new Int32Array(new SharedArrayBuffer(4))];
    const pipe = new EventPipe({ port: port1, unread: [down, up] }, (event) => this.relay(seat, event));
    this.seats.set(seat, { pipe, hasMissed: false });
    const { interests, hasOtherProcesses } = this;
    return { port: port2, unread: [up, down], seat, interests: interests.memory, hasOtherProcesses };
  }

  close(seat: number): void {
    this.seats.get(seat)?.pipe.close();
    this.seats.delete(seat);
    this.interests.clear(seat);
  }

  /** Resolves once every process has handled the events that this seat has sent so far. */
  roundTrip(seat: number): Promise<void> {
    this.seats.get(seat)?.pipe.catchUp();
    return this.bus.publishAndWait(ROUND_TRIP, null);
  }

  /** Tells each thread that has room again of the events that it missed. */
  reportGaps(): void {
    for (const taken of this.seats.values()) {
      if (!taken.hasMissed || taken.pipe.isFull) continue;
      taken.hasMissed = false;
      taken.pipe.send([BUS_GAP.name, "null", true]);
    }
  }

  private relay(seat: number, [name, json, isLocal]: PackedEvent): void {
    this.sender = seat;
    this.bus.publish({ name, isLocal }, JSON.parse(json));
  }

  private pass(name: string, payload: unknown): void {
    const { sender } = this;
    this.sender = undefined;
    this.reportGaps();
    let json: string | undefined;
    for (const [seat, taken] of this.seats) {
      if (seat === sender || !this.interests.has(seat, name)) continue;
      if (taken.pipe.isFull) taken.hasMissed = true;
      else taken.pipe.send([name, (json ??= jsonOf(payload)), true]);
    }
  }
}

/** A thread's bus. Where the main thread falls behind, this one waits for it rather than lose an event. */
export class ThreadBus extends Bus {
  private readonly pipe: EventPipe;
  private readonly interests: Interests;

  constructor(
    private readonly place: BusSeat,
    log: Logger,
    /** Calls the bridge's `roundTrip`. */
    private readonly roundTrip: () => Promise<void>,
  ) {
    super(log);
    this.interests = new Interests(place.interests);
    this.pipe = new EventPipe(place, ([name, json]) => this.deliver(name, JSON.parse(json)));
    this.attach({ count: (name, change) => this.interests.count(place.seat, name, change) });
  }

  override publish<Payload>(topic: Topic<Payload>, payload: Payload): void {
    // What was asked for before this commit, such as a live subscription, must count for it.
    if (typeof payload === "function") this.pipe.catchUp();
    else this.send(topic, payload);
    super.publish(topic, payload);
  }

  override async publishAndWait<Payload>(topic: Topic<Payload>, payload: Payload): Promise<void> {
    await super.publishAndWait(topic, payload);
    await this.roundTrip();
  }

  private send({ name, isLocal = false }: Topic<unknown>, payload: unknown): void {
    const { seat, hasOtherProcesses } = this.place;
    if ((isLocal || !hasOtherProcesses) && !this.interests.hasBesides(seat, name)) return;
    this.pipe.waitForRoom();
    this.guarded(name, () => this.pipe.send([name, jsonOf(payload), isLocal]));
  }
}
