import { GatewayError, invalid, messageOf, quoted } from "../../core/errors.js";
import type { Tally } from "../../platform/observability/metrics.js";
import { type Answer, failure } from "../../services/rules/chains/resume.js";
import type { Services } from "../../services/services.js";
import { type NodeDefinition, type Reply, SUCCESS } from "../node.js";
import { Allowance } from "./allowance.js";
import { CallError } from "./call.js";
import type { Call } from "./call-set.js";
import { FailureLog } from "./failure-log.js";
import type { Lane } from "./lane.js";
import type { Outcomes } from "./outcomes.js";
import type { PausedHosts } from "./paused-hosts.js";

interface Parts {
  services: Services;
  nodeTypes: ReadonlyMap<string, NodeDefinition>;
  outcomes: Outcomes;
  pausedHosts: PausedHosts;
  /** An attempt has ended. */
  onOutcome(): void;
}

interface Attempt {
  lane: Lane;
  call: Call;
  startedAt: number;
  request?: unknown;
}

const MOST_UNDER_WAY = 1024;
const UNDER_WAY_RESERVE = 16;
/** For a node type whose own timeouts miss a case. */
const LONGEST_ATTEMPT_MS = 180_000;
/** A resting call looks at the time and at its host's pause at least this often. */
const LONGEST_REST_MS = 2000;
const KEPT_ERROR_LENGTH = 2000;

/** Asking again would be refused again. */
const isFinal = (error: unknown): boolean =>
  error instanceof CallError
    ? error.details.isFinal
    : error instanceof GatewayError && ["invalid", "forbidden", "over_limit"].includes(error.code);

/** Makes the attempts at loaded calls, within the limits. It never waits for the database. */
export class Sender {
  isStopping = false;
  private readonly places = new Allowance({
    total: MOST_UNDER_WAY,
    ofTenant: MOST_UNDER_WAY,
    reserve: UNDER_WAY_RESERVE,
  });
  private readonly attempts = new Set<Attempt>();
  /** Lanes that have a call to make and no room for it, longest waiting first. */
  private readonly heldUp = new Set<Lane>();
  private readonly tallies = new Map<string, Record<"ok" | "failed", Tally>>();
  private readonly failureLog: FailureLog;

  constructor(private readonly parts: Parts) {
    this.failureLog = new FailureLog(parts.services);
  }

  get underWay(): number {
    return this.attempts.size;
  }

  /** Starts as many of the lane's calls as may start. */
  send(lane: Lane): void {
    while (lane.hasNext && !this.isStopping) {
      if (!this.hasRoom(lane)) return void this.heldUp.add(lane);
      this.start(lane, lane.next());
    }
  }

  /** For when there may be room again. */
  sendHeldUp(): void {
    if (this.heldUp.size === 0) return;
    for (const lane of Array.from(this.heldUp)) {
      if (lane.hasNext && !this.hasRoom(lane)) continue;
      this.heldUp.delete(lane);
      this.send(lane);
    }
  }

  /** Cheaper than a timer for each attempt. */
  giveUpOverdue(): void {
    const before = Date.now() - LONGEST_ATTEMPT_MS;
    for (const attempt of this.attempts) {
      if (attempt.startedAt > before) return;
      this.end(attempt, undefined, new Error("No answer came."));
    }
  }

  private hasRoom({ tenantId }: Lane): boolean {
    return this.places.hasRoom(tenantId) && this.parts.outcomes.room.hasRoom(tenantId);
  }

  private start(lane: Lane, call: Call): void {
    const { services, nodeTypes, pausedHosts } = this.parts;
    const { tenantId, nodeType } = call.set;
    const attempt: Attempt = { lane, call, startedAt: Date.now() };
    if (call.retry && call.retry.dueAt > attempt.startedAt) return this.rest(lane, call, call.retry.dueAt);
    let performing: Promise<Reply>;
    try {
      const node = nodeTypes.get(nodeType);
      if (!node?.perform) throw invalid(`The node type ${quoted(nodeType)} is not loaded.`);
      const request = (attempt.request = call.set.requestOf(call)) as never;
      const host = pausedHosts.hasAny(tenantId) && node.hostOf?.(request);
      const pausedUntil = host ? pausedHosts.endOf(tenantId, host) : 0;
      if (pausedUntil > attempt.startedAt) return this.rest(lane, call, pausedUntil);
      performing = Promise.resolve(node.perform(request, { tenantId, services }));
    } catch (error) {
      performing = Promise.reject(error);
    }
    this.attempts.add(attempt);
    this.places.take(tenantId, 1);
    lane.underWay++;
    performing.then(
      (reply) => this.end(attempt, Object.assign({}, reply, { relation: SUCCESS })),
      (error: unknown) => this.end(attempt, undefined, error),
    );
  }

  private rest(lane: Lane, call: Call, until: number): void {
    lane.rest(call, Math.min(until - Date.now(), LONGEST_REST_MS), () => this.send(lane));
  }

  private end(attempt: Attempt, success: Answer | undefined, error?: unknown): void {
    const { lane, call } = attempt;
    const { outcomes } = this.parts;
    if (success && !outcomes.canKeep(lane.tenantId, success))
      return this.end(attempt, undefined, new Error("Too many large answers came at once."));
    if (!this.attempts.delete(attempt)) return;
    this.places.giveBack(lane.tenantId, 1);
    lane.underWay--;
    this.talliesOf(call.set.nodeType)[success ? "ok" : "failed"].value++;
    if (!lane.isClosed) {
      const answer = success ?? this.retryOrFail(attempt, error);
      if (answer) lane.finish(call);
      outcomes.add(lane, call, answer);
    }
    this.parts.onOutcome();
    this.sendHeldUp();
    this.send(lane);
  }

  /** Gives the answer, unless the call is to be made again. */
  private retryOrFail({ lane, call, request }: Attempt, error: unknown): Answer | undefined {
    const { tenantId, nodeType, policy } = call.set;
    const details = error instanceof CallError ? error.details : undefined;
    const pauseMs = details?.retryAfterMs ?? 0;
    const isHostPaused = pauseMs > 0 && this.pauseHost(tenantId, nodeType, request as never, pauseMs);
    const attempts = (call.retry?.attempts ?? 0) + 1;
    if (attempts >= policy.attempts || isFinal(error))
      return failure(messageOf(error) + (attempts > 1 ? ` (attempt ${attempts})` : ""), details?.metadata);
    const { secrets } = this.parts.services;
    const remaining = details?.remaining && secrets.seal(JSON.stringify(details.remaining), tenantId);
    const dueAt = Date.now() + Math.max(policy.backoffMs * 2 ** (attempts - 1), isHostPaused ? 0 : pauseMs);
    const cause = messageOf(error).slice(0, KEPT_ERROR_LENGTH);
    call.retry = {
      attempts,
      dueAt,
      request: remaining ?? call.retry?.request,
      error: secrets.seal(cause, tenantId),
      failedAt: Date.now(),
    };
    this.failureLog.note(lane, call, cause);
    this.rest(lane, call, dueAt);
    return undefined;
  }

  /** False if the node names none. */
  private pauseHost(tenantId: string, nodeType: string, request: never, forMs: number): boolean {
    const { nodeTypes, pausedHosts, services } = this.parts;
    try {
      const host = nodeTypes.get(nodeType)?.hostOf?.(request);
      if (host) pausedHosts.pause(tenantId, host, forMs);
      return Boolean(host);
    } catch (err) {
      services.log.warn({ err, nodeType }, "a host asked for a pause, but its node cannot name it");
      return false;
    }
  }

  private talliesOf(type: string): Record<"ok" | "failed", Tally> {
    const tally = (result: string): Tally =>
      this.parts.services.metrics.counter("rule_calls", "Attempts at calls to the outside.", {
        type,
        result,
      });
    if (!this.tallies.has(type)) this.tallies.set(type, { ok: tally("ok"), failed: tally("failed") });
    return this.tallies.get(type)!;
  }
}
