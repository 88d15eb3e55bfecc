import type { Secrets } from "../../platform/installation/secrets.js";
import type { CallPolicy, Retry, SetChange, StoredSet } from "../../services/rules/calls/sets.js";
import type { Continuation } from "../../services/rules/chains/resume.js";

export interface Call {
  readonly set: CallSet;
  readonly place: number;
  /** Empty for a call that need not wait for others. */
  readonly orderKey: string;
  /** Present once an attempt has failed. */
  retry: Retry | undefined;
  isAnswered: boolean;
}

/** A row of the outbox while a dispatcher works on it. */
export class CallSet {
  readonly id: number;
  readonly bytes: number;
  readonly nodeType: string;
  readonly policy: CallPolicy;
  readonly calls: Call[];
  waiting: number;
  private requests: string | string[];
  private continuations: string | string[];

  constructor(
    stored: StoredSet,
    readonly tenantId: string,
    private readonly secrets: Secrets,
  ) {
    const { answered = "", retries = {} } = stored.progress ?? {};
    this.id = stored.id;
    this.bytes = stored.bytes;
    this.nodeType = stored.nodeType;
    this.policy = stored.policy;
    this.requests = stored.requests;
    this.continuations = stored.continuations;
    this.calls = stored.orderKeys.split("\n").map((orderKey, place) => ({
      set: this,
      place,
      orderKey,
      retry: retries[place],
      isAnswered: answered[place] === "1",
    }));
    this.waiting = this.calls.filter(({ isAnswered }) => !isAnswered).length;
  }

  /** Throws if it was encrypted with another key. */
  requestOf({ place, retry }: Call): unknown {
    if (retry?.request) return JSON.parse(this.secrets.open(retry.request, this.tenantId));
    if (typeof this.requests === "string")
      this.requests = this.secrets.open(this.requests, this.tenantId).split("\n");
    return JSON.parse(this.requests[place]!);
  }

  continuationOf({ place }: Call): Continuation {
    if (typeof this.continuations === "string") this.continuations = this.continuations.split("\n");
    return JSON.parse(this.continuations[place]!) as Continuation;
  }

  get change(): SetChange {
    const { id, waiting, calls } = this;
    if (waiting === 0) return { id, waiting, progress: null };
    const retries: Record<number, Retry> = {};
    for (const { place, retry, isAnswered } of calls) if (retry && !isAnswered) retries[place] = retry;
    const answered = calls.map(({ isAnswered }) => (isAnswered ? "1" : "0")).join("");
    return { id, waiting, progress: { answered, retries } };
  }
}
