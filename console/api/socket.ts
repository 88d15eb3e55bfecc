import type { LiveFrame } from "../../core/contracts/live.js";
import { api } from "./client.js";
import { parseJson, stringifyJson } from "./json.js";
import { currentTokens } from "./tokens.js";

/** A command of /api/ws, without its `cmdId`. */
export interface LiveCommand {
  type: string;
  [field: string]: unknown;
}

interface Subscription {
  command: LiveCommand;
  /** `isFirst` again after each reconnection, when the server starts over. */
  onFrame: (frame: never, isFirst: boolean) => void;
  hasAnswered: boolean;
}

const LONGEST_PAUSE_MS = 10_000;

/** One socket for the whole console. It reconnects and subscribes again for as long as anything listens. */
class LiveSocket {
  isBroken = false;
  private readonly subscriptions = new Map<number, Subscription>();
  private readonly watchers = new Set<() => void>();
  private socket: WebSocket | undefined;
  private retry: ReturnType<typeof setTimeout> | undefined;
  private failures = 0;
  private lastId = 0;

  subscribe<Frame>(
    command: LiveCommand,
    onFrame: (frame: Frame & LiveFrame, isFirst: boolean) => void,
  ): () => void {
    const cmdId = ++this.lastId;
    this.subscriptions.set(cmdId, { command, onFrame, hasAnswered: false });
    this.send({ cmds: [{ ...command, cmdId }] });
    if (!this.retry) this.open();
    return () => {
      if (!this.subscriptions.delete(cmdId)) return;
      const type = command.type === "ENTITY_DATA" ? "ENTITY_DATA_UNSUBSCRIBE" : command.type;
      // Without the entity, ThingsBoard's API ends every subscription.
      this.send({ cmds: [{ type, cmdId, entityId: command.entityId, unsubscribe: true }] });
    };
  }

  readonly watch = (watcher: () => void): (() => void) => {
    this.watchers.add(watcher);
    return () => this.watchers.delete(watcher);
  };

  /** The socket belongs to whoever was signed in when it opened. */
  close(): void {
    const { socket } = this;
    this.socket = undefined;
    socket?.close();
    this.setBroken(false);
  }

  private open(): void {
    const token = currentTokens()?.token;
    if (this.socket || !token || this.subscriptions.size === 0) return;
    const socket = (this.socket = new WebSocket(`${location.origin.replace(/^http/, "ws")}/api/ws`));
    socket.onopen = () => {
      this.send({ authCmd: { token } });
      for (const [cmdId, subscription] of this.subscriptions) {
        subscription.hasAnswered = false;
        this.send({ cmds: [{ ...subscription.command, cmdId }] });
      }
    };
    socket.onmessage = ({ data }: MessageEvent<string>) => this.receive(parseJson(data) as LiveFrame);
    socket.onclose = () => socket === this.socket && this.reopenLater();
  }

  private receive(frame: LiveFrame): void {
    this.failures = 0;
    this.setBroken(false);
    const subscription = this.subscriptions.get(frame.cmdId ?? frame.subscriptionId ?? 0);
    if (!subscription) return;
    const isFirst = !subscription.hasAnswered;
    subscription.hasAnswered = true;
    subscription.onFrame(frame as never, isFirst);
  }

  private reopenLater(): void {
    this.socket = undefined;
    this.setBroken(this.failures > 0 && this.subscriptions.size > 0);
    const reopen = (): void => {
      this.retry = undefined;
      if (this.subscriptions.size === 0) this.setBroken(false);
      this.open();
    };
    clearTimeout(this.retry);
    this.retry = setTimeout(
      // The request renews an expired token.
      () => void api.get("/api/auth/user").then(reopen, reopen),
      Math.min(250 * 2 ** this.failures++, LONGEST_PAUSE_MS),
    );
  }

  private setBroken(isBroken: boolean): void {
    if (isBroken === this.isBroken) return;
    this.isBroken = isBroken;
    for (const watcher of this.watchers) watcher();
  }

  private send(frame: object): void {
    if (this.socket?.readyState === WebSocket.OPEN) this.socket.send(stringifyJson(frame));
  }
}

export const liveSocket = new LiveSocket();
