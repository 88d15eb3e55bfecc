import { type MessagePort, receiveMessageOnPort } from "node:worker_threads";

/** The payload is JSON, as it is over Redis. */
export type PackedEvent = [topic: string, json: string, isLocal: boolean];

export interface PipeEnd {
  port: MessagePort;
  /** The bytes that this end has sent and the other has not yet taken, and the same the other way. */
  unread: [sent: Int32Array, received: Int32Array];
}

const MOST_UNREAD_BYTES = 16 * 2 ** 20;
const EVENT_BYTES = 200;

const bytesOf = ([, json]: PackedEvent): number => EVENT_BYTES + json.length;

/** Carries the bus's events between two threads. Those of one turn go together. */
export class EventPipe {
  private gathered: PackedEvent[] = [];

  constructor(
    private readonly end: PipeEnd,
    private readonly onEvent: (event: PackedEvent) => void,
  ) {
    end.port.on("message", (events: PackedEvent[]) => this.receive(events));
  }

  get isFull(): boolean {
    return Atomics.load(this.end.unread[0], 0) >= MOST_UNREAD_BYTES;
  }

  /** Stops the whole thread meanwhile, so it is not for the main one. */
  waitForRoom(): void {
    const [sent] = this.end.unread;
    while (this.isFull) {
      this.flush();
      Atomics.wait(sent, 0, Atomics.load(sent, 0), 10);
    }
  }

  send(event: PackedEvent): void {
    Atomics.add(this.end.unread[0], 0, bytesOf(event));
    if (this.gathered.push(event) === 1) queueMicrotask(() => this.flush());
  }

  /** Takes what has arrived, without waiting for the event loop. */
  catchUp(): void {
    for (let next; (next = receiveMessageOnPort(this.end.port));) this.receive(next.message as PackedEvent[]);
  }

  close(): void {
    this.catchUp();
    this.end.port.close();
  }

  private flush(): void {
    if (this.gathered.length > 0) this.end.port.postMessage(this.gathered);
    this.gathered = [];
  }

  private receive(events: PackedEvent[]): void {
    const [, received] = this.end.unread;
    for (const event of events) {
      Atomics.sub(received, 0, bytesOf(event));
      this.onEvent(event);
    }
    Atomics.notify(received, 0);
  }
}
