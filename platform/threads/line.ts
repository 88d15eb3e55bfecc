import { type MessagePort, receiveMessageOnPort } from "node:worker_threads";
import { type ErrorCode, GatewayError, messageOf } from "../../core/errors.js";
import { type Deferred, deferred } from "../../core/pacing/async.js";

/** What one end does for the other. Arguments and results are copied. */
type Offer<Calls> = { [Name in keyof Calls]: (...args: never[]) => unknown };

type Packet =
  | { name: string; args: unknown[]; ticket?: number }
  | { answers: number; result?: unknown; failure?: { message: string; code: ErrorCode | undefined } };

/** Makes a thread's stack as deep as the main thread's, where scripts are checked. Node keeps some of it for itself. */
export const STACK_MB = 1.25;

const MOST_OPEN_QUESTIONS = 10_000;

const unanswered = (problem: string): GatewayError =>
  new GatewayError("unavailable", { problem, fix: "Try again shortly." });

/** One end of the calls between two threads. They arrive in order. */
export class Line<Theirs extends Offer<Theirs>, Ours extends Offer<Ours>> {
  private readonly open = new Map<number, Deferred<unknown>>();
  private lastTicket = 0;
  private isClosed = false;

  constructor(
    private readonly port: MessagePort,
    private readonly ours: Ours,
    private readonly onError: (error: unknown) => void,
  ) {
    port.on("message", (packet: Packet) => this.receive(packet));
  }

  tell<Name extends keyof Theirs & string>(name: Name, ...args: Parameters<Theirs[Name]>): void {
    this.port.postMessage({ name, args } satisfies Packet);
  }

  async ask<Name extends keyof Theirs & string>(
    name: Name,
    ...args: Parameters<Theirs[Name]>
  ): Promise<Awaited<ReturnType<Theirs[Name]>>> {
    if (this.isClosed) throw unanswered("A thread of the server has ended.");
    if (this.open.size >= MOST_OPEN_QUESTIONS) throw unanswered("A thread of the server is busy.");
    const [ticket, answer] = [++this.lastTicket, deferred<unknown>()];
    this.port.postMessage({ name, args, ticket } satisfies Packet);
    this.open.set(ticket, answer);
    return (await answer.promise) as Awaited<ReturnType<Theirs[Name]>>;
  }

  /** Takes in the other end's last words first. */
  close(): void {
    for (let next; (next = receiveMessageOnPort(this.port));) this.receive(next.message as Packet);
    this.isClosed = true;
    this.port.close();
    for (const answer of this.open.values()) answer.reject(unanswered("A thread of the server has ended."));
    this.open.clear();
  }

  private receive(packet: Packet): void {
    if ("name" in packet) return void this.serve(packet.name, packet.args, packet.ticket);
    const { answers, result, failure } = packet;
    const answer = this.open.get(answers);
    this.open.delete(answers);
    if (!failure) return answer?.resolve(result);
    const { code, message } = failure;
    answer?.reject(code ? new GatewayError(code, { problem: message }) : new Error(message));
  }

  private async serve(name: string, args: unknown[], ticket: number | undefined): Promise<void> {
    try {
      const result = await this.ours[name as keyof Ours](...(args as never[]));
      if (ticket) this.port.postMessage({ answers: ticket, result } satisfies Packet);
    } catch (error) {
      if (!ticket) return this.onError(error);
      const failure = {
        message: messageOf(error),
        code: error instanceof GatewayError ? error.code : undefined,
      };
      this.port.postMessage({ answers: ticket, failure } satisfies Packet);
    }
  }
}
