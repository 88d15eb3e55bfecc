import { withDeadline } from "../../core/pacing/async.js";
import { GatewayError } from "../../core/errors.js";

const ANSWER_TIMEOUT_MS = 5000;

/** Limits how long a request waits for the queue. The messages of one batch share a promise, and so one timer. */
export class Deadlines {
  private readonly running = new WeakMap<Promise<void>, Promise<void>>();

  of(accepted: Promise<void>): Promise<void> {
    let limited = this.running.get(accepted);
    if (limited) return limited;
    limited = withDeadline(accepted, ANSWER_TIMEOUT_MS, () => {
      // Whoever joins the batch after this gets time of their own.
      this.running.delete(accepted);
      return new GatewayError("unavailable", {
        problem: "The message was not confirmed in time, though it may still be stored.",
        fix: "Send it again.",
      });
    });
    this.running.set(accepted, limited);
    return limited;
  }
}
