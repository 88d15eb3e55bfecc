import { GatewayError } from "../../core/errors.js";
import { deferred, succeedsWithin } from "../../core/pacing/async.js";
import type { Allowance } from "./allowance.js";
import type { Client } from "./connecting/client.js";
import { databaseUnavailable } from "./errors.js";

const CANCEL_MS = 2000;

/** A statement was stopped because its rows have to wait for the turn of large reads. */
export class NeedsTurn extends GatewayError {}

/** An object or array takes far more memory than its text, and a control character is sent on as six bytes. */
const WEIGHTS = Uint8Array.from({ length: 256 }, (_, byte) =>
  byte === 0x7b || byte === 0x5b ? 24 : byte > 0 && byte < 0x20 ? 6 : 1,
);

function weightOf(bytes: Buffer): number {
  let weight = 0;
  for (let at = 0; at < bytes.length; at++) weight += WEIGHTS[bytes[at]!]!;
  return weight;
}

/** Holds the statements on a borrowed connection to a request's allowance. To stop one ends the connection. */
export class Supervisor {
  private readonly stopped = deferred<never>();
  private isStopped = false;
  private taken = 0;

  constructor(
    private readonly allowance: Allowance,
    private readonly client: Client,
    /** Tells PostgreSQL, which would not notice before it had something to send. */
    private readonly cancel: () => Promise<unknown>,
  ) {
    this.stopped.promise.catch(() => undefined);
    client.onReceived = (bytes) => this.weigh(bytes);
    allowance.terms.signal?.addEventListener("abort", this.onAbort);
  }

  async watch<T>(statement: Promise<T>): Promise<T> {
    const timer = setTimeout(() => this.onLate(), this.allowance.statementMs);
    try {
      const result = await Promise.race([this.stopped.promise, statement]);
      if (!this.isStopped) return result;
    } catch (error) {
      if (!this.isStopped) throw error;
    } finally {
      clearTimeout(timer);
      if (this.isStopped || !this.allowance.keepsRows) this.allowance.giveBack(this.taken);
      this.taken = 0;
    }
    return this.stopped.promise;
  }

  /** Resolves once PostgreSQL has been told. */
  async abort(reason: Error): Promise<void> {
    this.stop(() => reason);
    await this.stopped.promise.catch(() => undefined);
  }

  end(): void {
    this.client.onReceived = undefined;
    this.allowance.terms.signal?.removeEventListener("abort", this.onAbort);
  }

  private weigh(bytes: Buffer): void {
    const weight = weightOf(bytes);
    try {
      if (this.allowance.take(weight)) return void (this.taken += weight);
      const problem = "Other requests hold the memory that this one needs.";
      this.stop(() => new NeedsTurn("unavailable", { problem, fix: "Try again shortly." }));
    } catch (error) {
      this.stop(() => error);
    }
  }

  private readonly onAbort = (): void => this.stop(() => this.allowance.terms.signal?.reason);

  private onLate(): void {
    const seconds = this.allowance.statementMs / 1000;
    this.stop((isCancelled) =>
      isCancelled
        ? new GatewayError("timeout", {
            problem: `A statement of the request ran for ${seconds} s, and was cancelled (TIDEGATE_STATEMENT_SECONDS).`,
            fix: "Narrow the request, such as to fewer entities or keys.",
          })
        : databaseUnavailable(`no answer within ${seconds} s`),
    );
  }

  private stop(errorOf: (isCancelled: boolean) => unknown): void {
    if (this.isStopped) return;
    this.isStopped = true;
    this.end();
    this.client.destroy();
    // Until then the request keeps its place, or its tenant could have any number of statements running.
    void succeedsWithin(this.cancel(), CANCEL_MS).then((isCancelled) =>
      this.stopped.reject(errorOf(isCancelled)),
    );
  }
}
