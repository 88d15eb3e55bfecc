import { LRUCache } from "lru-cache";
import type { Accepted } from "../session/session.js";

/** What MQTT calls the session: it can outlive a connection. */
export interface ClientState {
  /** QoS 2 publishes that are queued and not yet released, so that a resent one is not queued again. */
  unreleased?: Map<number, Accepted>;
  subscriptions?: Map<string, number>;
}

export interface StateHolder {
  takeOver(): void;
}

const MOST_RESTING = 100_000;
const LONGEST_REST_MS = 7 * 86_400_000;

/** MQTT sessions of this process, by device and client id: one device cannot end another's connection. */
export class ClientStates {
  private readonly live = new Map<string, { state: ClientState; holder: StateHolder }>();
  private readonly resting = new LRUCache<string, { state: ClientState; until: number }>({
    maxSize: 10 * MOST_RESTING,
    sizeCalculation: ({ state }) => 10 + (state.unreleased?.size ?? 0) + (state.subscriptions?.size ?? 0),
  });

  claim(key: string, holder: StateHolder, isClean: boolean): { state: ClientState; isPresent: boolean } {
    // [MQTT-3.1.4-2]
    this.live.get(key)?.holder.takeOver();
    const rested = this.resting.get(key);
    this.resting.delete(key);
    const kept = !isClean && rested && rested.until > Date.now() ? rested.state : undefined;
    const state = kept ?? {};
    this.live.set(key, { state, holder });
    return { state, isPresent: kept !== undefined };
  }

  release(key: string, holder: StateHolder, keepMs: number): void {
    if (this.live.get(key)?.holder !== holder) return;
    const state = this.live.get(key)?.state;
    this.live.delete(key);
    if (state && keepMs > 0)
      this.resting.set(key, { state, until: Date.now() + Math.min(keepMs, LONGEST_REST_MS) });
  }
}
