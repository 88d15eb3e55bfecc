import { withDeadline } from "../../core/pacing/async.js";
import { GatewayError, invalid, messageOf, quoted } from "../../core/errors.js";
import { defineJob, type JobHandler } from "../../platform/jobs/jobs.js";
import { pauseHost, pauseLeft } from "../../services/rules/chains/host-pauses.js";
import {
  CALLS_ADDED,
  findCall,
  finishCall,
  hasCalls,
  putOffCall,
  reviseCall,
  takeCallsToHand,
} from "../../services/rules/chains/outbox.js";
import { type Answer, failure } from "../../services/rules/chains/resume.js";
import type { Services } from "../../services/services.js";
import { type NodeDefinition, SUCCESS } from "../node.js";
import { CallError } from "./call.js";
import { Task } from "../../platform/tasks/task.js";

/** A job holds only the id of its row in the outbox. */
const CALL = defineJob<string>("rule-calls");

const LOOK_MS = 2000;
const CONCURRENCY = 1024;
/** For a node type whose own timeouts miss a case. */
const LONGEST_ATTEMPT_MS = 180_000;

/** Asking again would be refused again. */
const isFinal = (error: unknown): boolean =>
  error instanceof CallError
    ? error.details.isFinal
    : error instanceof GatewayError && ["invalid", "forbidden", "over_limit"].includes(error.code);

/** Hands the outbox to BullMQ, makes the calls, and sends their messages back in. BullMQ starts with the first call. */
export class CallDispatcher {
  /** It fails while calls cannot be handed over. A call that fails is its tenant's matter. */
  readonly task = new Task({
    name: "Handing over outside calls",
    everyMs: LOOK_MS,
    run: () => this.handOver(),
  });
  private isWorking = false;

  constructor(
    private readonly services: Services,
    private readonly nodeTypes: ReadonlyMap<string, NodeDefinition>,
  ) {
    services.bus.subscribe(CALLS_ADDED, this.task.wake);
  }

  private async handOver(): Promise<void> {
    const { database, jobs } = this.services;
    if (!this.isWorking) {
      if (!(await hasCalls(database))) return;

      await jobs.work(CALL, CONCURRENCY, this.run);
      this.isWorking = true;
    }
    const calls = await takeCallsToHand(database);
    if (calls.length === 0) return;
    await jobs.add(
      CALL,
      calls.map(({ id, policy, attemptsMade }) => ({
        id,
        data: id,
        attempts: policy.attempts - attemptsMade,
        backoffMs: policy.backoffMs * 2 ** attemptsMade,
      })),
    );
  }

  private readonly run: JobHandler<string> = async (id, attempt) => {
    const { database, secrets, metrics } = this.services;
    const call = await findCall(database, id);
    if (!call) return;
    const { tenantId, nodeType, policy } = call;
    const number = call.attemptsMade + attempt.number;
    const count = (result: string): void => {
      metrics.counter("rule_calls", "Attempts at calls to the outside.", { type: nodeType, result }).value++;
    };
    let answer: Answer;
    let host: string | undefined;
    try {
      const node = this.nodeTypes.get(nodeType);
      if (!node?.perform) throw invalid(`The node type ${quoted(nodeType)} is not loaded.`);
      const request = JSON.parse(secrets.open(call.request, tenantId)) as never;
      host = node.hostOf?.(request);
      const pauseMs = host && call.hasPausedHosts ? await pauseLeft(database, tenantId, host) : 0;
      if (pauseMs > 0) return await putOffCall(database, id, number - 1, pauseMs);
      const performing = node.perform(request, { tenantId, services: this.services });
      answer = {
        ...(await withDeadline(performing, LONGEST_ATTEMPT_MS, () => new Error("No answer came."))),
        relation: SUCCESS,
      };
      count("ok");
    } catch (error) {
      count("failed");
      const { retryAfterMs: pauseMs, remaining } = error instanceof CallError ? error.details : {};
      if (remaining) await reviseCall(database, id, secrets.seal(JSON.stringify(remaining), tenantId));
      if (host && pauseMs) await pauseHost(database, tenantId, host, pauseMs);
      if (!attempt.isLast && number < policy.attempts && !isFinal(error)) {
        if (pauseMs)
          return putOffCall(database, id, number, Math.max(pauseMs, policy.backoffMs * 2 ** (number - 1)));
        // BullMQ stores this error, and the real one can hold a secret.
        throw new Error("The attempt failed.");
      }
      const attempts = number > 1 ? ` (attempt ${number})` : "";
      answer = failure(messageOf(error) + attempts, error instanceof CallError ? error.details.metadata : {});
    }
    await finishCall(database, id, answer);
    this.task.wake();
  };
}
