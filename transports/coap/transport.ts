import type { Socket } from "node:dgram";
import { setMaxListeners } from "node:events";
import { deferred } from "../../core/pacing/async.js";
import { GatewayError } from "../../core/errors.js";
import type { Services } from "../../services/services.js";
import { LONGEST_PROVISION_REQUEST } from "../session/provisioning.js";
import type { DeviceSession } from "../session/session.js";
import type { DeviceSessions, Origin } from "../session/sessions.js";
import { Blocks } from "./blocks.js";
import { type CoapRequest, type CoapResponse, FORMATS, keyOf, refusal, STATUSES } from "./message.js";
import { type Datagram, Messaging } from "./messaging.js";
import { formatOf, Observer } from "./observer.js";
import { answer, targetOf } from "./resources.js";
import { Task } from "../../platform/tasks/task.js";

type Respond = (response: Datagram) => Promise<void>;

/** With the usual ACK_TIMEOUT, an observer counts as active every 2 s and is pinged after 5 silent minutes. */
const SILENT_TIMEOUTS = 150;

/** The device API over CoAP. */
export class CoapTransport {
  private readonly messaging: Messaging;
  private readonly blocks = new Blocks();
  /** By sender, device and resource. */
  private readonly observers = new Map<string, Observer>();
  private readonly stopping = new AbortController();
  readonly task: Task;

  constructor(
    socket: Socket,
    private readonly services: Pick<Services, "log" | "metrics" | "settings">,
    private readonly sessions: DeviceSessions,
  ) {
    const { log, metrics, settings } = services;
    const ackTimeoutMs = settings.coapAckTimeoutMs;
    this.messaging = new Messaging(socket, {
      log,
      ackTimeoutMs,
      handle: (request, respond) => this.handle(request, respond),
    });
    setMaxListeners(0, this.stopping.signal);
    const run = (): void => {
      for (const observer of this.observers.values()) {
        observer.session.touch();
        if (Date.now() - observer.heardAt > SILENT_TIMEOUTS * ackTimeoutMs) observer.check();
      }
    };
    this.task = new Task({ name: "Checking CoAP observers", everyMs: ackTimeoutMs, run });
    metrics.gauge("coap_observers", "Open CoAP observations.", () => this.observers.size);
    metrics.gauge("coap_transfers", "CoAP block-wise transfers under way.", () => this.blocks.count);
  }

  async close(): Promise<void> {
    this.stopping.abort();
    await this.messaging.drain();
    for (const observer of this.observers.values()) observer.end("5.03", "The server is stopping.");
    await this.messaging.close();
  }

  private async handle(request: CoapRequest, respond: Respond): Promise<void> {
    let datagram: Datagram | undefined;
    try {
      const response = await this.responseTo(request, respond);
      datagram = response && (await this.blocks.slice(request, response));
    } catch (error) {
      const code = error instanceof GatewayError ? STATUSES[error.code] : undefined;
      if (!code) this.services.log.error({ err: error }, "a CoAP request failed");
      datagram = await this.blocks.slice(
        request,
        code ? refusal(code, (error as Error).message) : refusal("5.00", "The server failed."),
      );
    }
    if (datagram) void respond(datagram);
  }

  /** Nothing, if it has responded by itself. */
  private async responseTo(request: CoapRequest, respond: Respond): Promise<CoapResponse | undefined> {
    const origin: Origin = { transport: "coap", address: request.from.address };
    const target = targetOf(request.path);
    if (!target) return refusal("4.04", "The device API is under /api/v1/{token}/.");
    const session =
      target.token === "provision" && !target.feature
        ? undefined
        : await this.sessions.open([{ token: target.token }], origin);
    const resumed = this.blocks.resumed(request);
    if (resumed) return resumed;
    // Doing it again for a later block would do it twice.
    if (request.block2?.number && request.method !== "GET")
      return refusal("4.08", "The response is no longer kept.");
    if (!session) return this.provision(request, origin);

    const payload = this.assemble(session, request);
    if (!Buffer.isBuffer(payload)) return payload;
    const { feature } = target;
    if (
      request.method === "GET" &&
      request.observe !== undefined &&
      !request.block2?.number &&
      (feature === "attributes" || feature === "rpc")
    ) {
      return this.observe(session, feature, request, respond);
    }
    return answer(session, target, { ...request, payload }, this.stopping.signal);
  }

  private assemble(session: DeviceSession, request: CoapRequest): Buffer | CoapResponse {
    try {
      return this.blocks.assemble(request, this.services.settings.maxPayloadBytes);
    } catch (error) {
      throw session.refuse(error);
    }
  }

  private async provision(request: CoapRequest, origin: Origin): Promise<CoapResponse> {
    const payload = this.blocks.assemble(request, LONGEST_PROVISION_REQUEST);
    if (!Buffer.isBuffer(payload)) return payload;
    const { status, payload: body, isBinary } = await this.sessions.provision(payload, origin);
    return {
      code: status === "SUCCESS" ? "2.01" : "4.00",
      body,
      format: isBinary ? FORMATS.binary : FORMATS.json,
    };
  }

  private async observe(
    session: DeviceSession,
    resource: Observer["resource"],
    request: CoapRequest,
    respond: Respond,
  ): Promise<CoapResponse | undefined> {
    session.countRequest();
    const key = `${keyOf(request.from)} ${session.device.id} ${resource}`;
    const earlier = this.observers.get(key);
    if (request.observe !== 0) {
      earlier?.close("The device cancelled its observation.");
      return { code: "2.02" };
    }
    const answered = deferred();
    const forget = (): void => {
      if (this.observers.get(key) === observer) this.observers.delete(key);
    };
    const observer: Observer = new Observer(
      session,
      resource,
      request,
      { messaging: this.messaging, blocks: this.blocks, forget },
      answered.promise,
    );
    this.observers.set(key, observer);
    // Before the attributes are read, so that no change falls in between.
    observer.start();
    if (earlier) observer.replace(earlier);
    try {
      const shared =
        resource === "attributes" && (await session.readAttributes({ client: undefined, shared: "all" }));
      const response = shared
        ? {
            code: "2.05",
            body: session.codec().attributeUpdate({ updated: shared.shared ?? {} }),
            format: formatOf(session),
          }
        : { code: "2.03" };
      void respond(observer.numbered(await this.blocks.slice(request, response)));
      return undefined;
    } catch (error) {
      observer.close("Its attributes could not be read.");
      throw error;
    } finally {
      answered.resolve();
    }
  }
}
