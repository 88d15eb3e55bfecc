import type { Dispatcher } from "undici";
import { GatewayError } from "../../core/errors.js";

export interface HttpAnswer {
  status: number;
  headers: Record<string, string | string[] | undefined>;
  body: Buffer;
}

/** The bytes of large answers that are being read for one tenant. */
export interface Reading {
  bytes: number;
}

interface Limits {
  maxBytes: number;
  timeoutMs: number;
  /** What earlier redirects have left of `timeoutMs`. */
  leftMs: number;
  isFollowed(answer: HttpAnswer): boolean;
}

const SMALL_ANSWER_BYTES = 64 * 1024;
const MOST_READING_BYTES = 128 * 2 ** 20;
const NO_BODY = Buffer.alloc(0);

/** One request and its answer, as a handler of undici's: its streams and abort signals cost more than all the rest. */
export class Exchange implements Dispatcher.DispatchHandler {
  readonly result: Promise<HttpAnswer>;
  private resolve!: (answer: HttpAnswer) => void;
  private reject!: (error: Error) => void;
  private readonly answer: HttpAnswer = { status: 0, headers: {}, body: NO_BODY };
  private readonly chunks: Buffer[] = [];
  private readonly timer: NodeJS.Timeout;
  private bytes = 0;
  private controller: Dispatcher.DispatchController | undefined;
  private isOver = false;

  constructor(
    private readonly limits: Limits,
    private readonly reading: Reading,
  ) {
    this.result = new Promise((resolve, reject) => {
      this.resolve = resolve;
      this.reject = reject;
    });
    this.timer = setTimeout(() => {
      this.abort(new GatewayError("timeout", { problem: `No answer came within ${limits.timeoutMs} ms.` }));
    }, limits.leftMs);
  }

  onRequestStart(controller: Dispatcher.DispatchController): void {
    this.controller = controller;
    if (this.isOver) controller.abort(new Error("The time ran out while it connected."));
  }

  onResponseStart(_controller: unknown, status: number, headers: HttpAnswer["headers"]): void {
    this.answer.status = status;
    this.answer.headers = headers;
  }

  onResponseData(_controller: unknown, chunk: Buffer): void {
    if (this.isOver) return;
    const { maxBytes } = this.limits;
    this.chunks.push(chunk);
    this.bytes += chunk.length;
    this.reading.bytes += chunk.length;
    if (this.bytes > maxBytes) {
      // Nobody reads the body of a redirect.
      if (this.limits.isFollowed(this.answer)) this.resolve(this.answer);
      this.abort(
        new GatewayError("over_limit", { problem: `The answer is over the limit of ${maxBytes} bytes.` }),
      );
    } else if (this.bytes > SMALL_ANSWER_BYTES && this.reading.bytes > Math.max(MOST_READING_BYTES, maxBytes))
      this.abort(new GatewayError("unavailable", { problem: "Too many large answers came at once." }));
  }

  onResponseEnd(): void {
    const { chunks, answer } = this;
    if (chunks.length > 0) answer.body = chunks.length === 1 ? chunks[0]! : Buffer.concat(chunks);
    this.end();
    this.resolve(answer);
  }

  onResponseError(_controller: unknown, error: Error): void {
    this.end();
    this.reject(error);
  }

  private abort(error: Error): void {
    this.onResponseError(undefined, error);
    this.controller?.abort(error);
  }

  private end(): void {
    if (this.isOver) return;
    this.isOver = true;
    this.reading.bytes -= this.bytes;
    clearTimeout(this.timer);
  }
}
