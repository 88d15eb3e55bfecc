import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { codeOf, GatewayError, messageOf, notFound, quoted } from "../../core/errors.js";
import { jsonOrText } from "../../core/framing/content.js";
import type { MessageFields } from "../../core/message.js";
import { decodeText } from "../../core/payload/bytes.js";
import { payloadTooLarge } from "../../core/payload/decode.js";
import { storableText } from "../../core/text/encoding.js";
import { mapStrings } from "../../services/rules/chains/redaction.js";
import { ChainNames } from "../../services/rules/endpoints/chain-names.js";
import { InboxWriter } from "../../services/rules/endpoints/inbox-writer.js";
import type { StoredInlet } from "../../services/connectors/runtime/inlets.js";
import type { Services } from "../../services/services.js";
import type { Link } from "../node.js";
import type { Arrival } from "./processors.js";
import { fillTarget, isChosenBySender, type Router } from "./router.js";

/** How one branch ended, or what a node replied. */
export interface Answer {
  message: MessageFields;
  error?: string | undefined;
}

export interface Sent {
  /** Resolves once the queue holds the message: acknowledge only then. */
  queued: Promise<void>;
  /** Whether the message is at fault, so that sending it again cannot help. It never rejects. */
  isRefused: Promise<boolean>;
  /** What to send back, if the router answers. It never rejects. */
  replies: Promise<Answer[]>;
}

type Entry = { message: MessageFields; resume: Link };

const STREAM_ANSWER_MS = 30_000;
const RETRY_MS = 500;

/** Takes what arrives at one endpoint through its routers into the chains. */
export class Dispatcher<Route = unknown> {
  readonly inbox: InboxWriter;
  private readonly chainNames: ChainNames;
  private pause: Promise<void> | undefined;
  private isStopped = false;

  constructor(
    readonly services: Pick<
      Services,
      | "settings"
      | "log"
      | "database"
      | "bus"
      | "inletDiagnostics"
      | "chainRuns"
      | "chains"
      | "broker"
      | "outbound"
      | "writer"
    >,
    readonly inlet: StoredInlet,
    public routers: Router<Route>[],
  ) {
    this.inbox = new InboxWriter(services, inlet.id);
    this.chainNames = new ChainNames(services, inlet.tenantId);
  }

  diagnose(code: string, message: string, payload?: Buffer): void {
    this.services.inletDiagnostics.record(this.inlet, code, message, payload);
  }

  /** Records a refusal, and hands it back to be thrown. */
  refuse(error: unknown, payload?: Buffer): unknown {
    this.services.inletDiagnostics.refused(this.inlet, error, payload);
    return error;
  }

  async entryFor(router: Router<Route>, arrival: Arrival): Promise<Entry> {
    const { tenantId, chain } = this.inlet;
    const { maxPayloadBytes } = this.services.settings;
    if (arrival.bytes.length > maxPayloadBytes) throw payloadTooLarge(maxPayloadBytes, arrival.bytes.length);
    const processed = router.process(arrival);
    const metadata = mapStrings(processed.metadata, storableText);
    const { chainId = chain?.id, nodeId } = fillTarget(router.target, metadata);
    // A stranger's typing must not fill the dead letters.
    if (chainId && isChosenBySender(router.target) && !(await this.chainNames.has(chainId)))
      throw notFound(`The rule chain ${quoted(chainId)}`);
    const message: MessageFields = {
      id: randomUUID(),
      ts: Date.now(),
      type: storableText(processed.type),
      originator: chain
        ? { tenantId, entityType: "RULE_CHAIN", id: chain.uuid }
        : { tenantId, entityType: "TENANT", id: tenantId },
      metadata,
      dataType: processed.dataType,
      data: this.dataOf(processed),
      isFromEndpoint: true,
    };
    return { message, resume: { chainId, nodeId } };
  }

  /** Waits for the chain. Throws "timeout" if no branch has ended in time; the message then goes on. */
  async ask(
    entry: Entry,
    timeoutMs: number,
    send = this.inbox.add,
  ): Promise<{ answers: Answer[]; isReply: boolean }> {
    const { chainRuns, chains } = this.services;
    const { replies, ends, isComplete } = await chainRuns.sendAndWait(entry.message, {
      ...entry.resume,
      timeoutMs,
      send,
      isEnough: (report) => report.replies.length > 0,
    });
    if (replies.length > 0) return { answers: replies.map((message) => ({ message })), isReply: true };
    if (!isComplete && ends.length === 0)
      throw new GatewayError("timeout", {
        problem: `The chain gave no answer within ${timeoutMs} ms.`,
        fix: "The message was taken, and is still being processed.",
      });
    const hasFailure = ends.some(({ error }) => error !== undefined);
    return { answers: hasFailure ? await chains.redact(this.inlet.tenantId, ends) : ends, isReply: false };
  }

  /** For senders that can be kept waiting: while the queue fails, it tries on. A refusal is recorded. */
  send(router: Router<Route>, arrival: Arrival): Sent {
    const entry = this.entryFor(router, arrival);
    let answers: Promise<Answer[]> = Promise.resolve([]);
    const queue = (ready: Entry): Promise<void> => {
      if (!router.answersWithBody) return this.addPatiently(ready);
      return new Promise((resolve, reject) => {
        const asked = this.ask(ready, STREAM_ANSWER_MS, (delivery) =>
          this.addPatiently(delivery).then(resolve),
        );
        answers = asked.then(
          (outcome) => outcome.answers,
          (error: unknown) => {
            reject(error);
            return [{ message: ready.message, error: messageOf(error) }];
          },
        );
      });
    };
    const queued = entry.then(queue);
    const replies = queued.then(
      () => answers,
      (error: unknown) => {
        this.refuse(error, arrival.bytes);
        return [];
      },
    );
    const isRefused = entry.then(
      () => false,
      (error: unknown) => error instanceof GatewayError && error.code !== "unavailable",
    );
    return { queued, isRefused, replies };
  }

  stop(): void {
    this.isStopped = true;
    this.chainNames.close();
  }

  private addPatiently(delivery: Parameters<InboxWriter["add"]>[0]): Promise<void> {
    return this.inbox.add(delivery).catch((error: unknown) => {
      if (this.isStopped) throw error;
      // The message is not at fault, and its sender may have been told that it arrived.
      if (codeOf(error) !== "unavailable" && !this.pause) this.refuse(error);
      // Those that failed together go again together, and so in their order.
      this.pause ??= sleep(RETRY_MS).finally(() => (this.pause = undefined));
      return this.pause.then(() => this.addPatiently(delivery));
    });
  }

  private dataOf({ bytes, dataType }: Arrival): string {
    if (dataType === "BINARY") return bytes.toString("base64");
    const notify = (code: string, message: string): void => this.diagnose(code, message, bytes);
    const text =
      dataType === "JSON" ? jsonOrText(bytes, this.services.settings, notify) : decodeText(bytes, notify);
    const stored = storableText(text);
    if (stored !== text)
      notify("text_cleaned", "NUL characters were removed, or broken surrogate pairs replaced.");
    return stored;
  }
}
