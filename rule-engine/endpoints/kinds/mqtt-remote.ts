import { randomUUID } from "node:crypto";
import type { IClientOptions, MqttClient } from "mqtt";
import { withDeadline } from "../../../core/pacing/async.js";
import { messageOf } from "../../../core/errors.js";
import { withPacketLimit } from "../../../platform/net/packet-limit.js";
import type { TlsOptions } from "../../../platform/outbound/outbound.js";
import { Lease } from "../../../services/rules/endpoints/claims.js";
import type { Dispatcher } from "../dispatcher.js";
import { Task } from "../../../platform/tasks/task.js";

export interface RemoteBroker {
  host: string;
  port: number;
  tls: TlsOptions | undefined;
  session: Pick<IClientOptions, "username" | "password" | "clientId" | "clean">;
  qos: 0 | 1;
  longestPauseMs: number;
}

export type Publish = (topic: string, payload: Buffer, qos: 0 | 1 | 2) => Promise<unknown>;

/** Rejects if the broker must send the message again. */
type Take = (message: { topic: string; payload: Buffer }, publish: Publish) => Promise<void>;

const CHECK_EVERY_MS = 1000;
const LEASE_MS = 15_000;
const STEP_MS = 4000;

/** A subscription at another broker. One process holds it, or each message would come in once for each. */
export class RemoteSubscriber {
  private readonly lease: Lease;
  private readonly keeper = new Task({
    name: "Renewing a subscription's lease",
    everyMs: CHECK_EVERY_MS,
    run: () => this.keep(),
  });
  private client: MqttClient | undefined;
  private taking: Promise<unknown> | undefined;
  private retry = { pauseMs: 0, at: 0 };

  constructor(
    private readonly broker: RemoteBroker,
    private readonly dispatcher: Dispatcher<string>,
    private readonly take: Take,
  ) {
    const { services, inlet } = dispatcher;
    this.lease = new Lease(services.database, { inletId: inlet.id, subject: "subscription" }, LEASE_MS);
  }

  start(): void {
    this.keeper.start(this.dispatcher.services.log);
  }

  async stop(): Promise<void> {
    await this.keeper.stop();
    await this.taking;
    this.client?.end(true);
    await this.lease.release().catch(() => undefined);
  }

  private async keep(): Promise<void> {
    if (!(await this.lease.hold())) return void this.client?.end(true);
    if (this.client || Date.now() < this.retry.at) return;
    try {
      await this.connect();
      this.retry = { pauseMs: 0, at: 0 };
    } catch (error) {
      this.drop();
      const pauseMs = Math.min(this.retry.pauseMs * 2 || CHECK_EVERY_MS, this.broker.longestPauseMs);
      this.retry = { pauseMs, at: Date.now() + pauseMs };
      this.dispatcher.diagnose("cannot_connect", `The broker was not subscribed to: ${messageOf(error)}`);
    }
  }

  private drop(): void {
    this.client?.end(true);
    this.client = undefined;
  }

  private async connect(): Promise<void> {
    const { broker, dispatcher } = this;
    const { services, inlet } = dispatcher;
    const library = await import("mqtt");
    const socket = await services.outbound.connect(
      { tenantId: inlet.tenantId, ...broker },
      { tls: broker.tls, timeoutMs: STEP_MS },
    );
    const clientId = broker.session.clientId ?? `tidegate_${randomUUID().slice(0, 8)}`;
    const stream = withPacketLimit(socket, services.settings.maxPayloadBytes, () => {
      const problem =
        "The broker sent a message over TIDEGATE_MAX_PAYLOAD_BYTES, so the connection was closed.";
      dispatcher.diagnose("over_limit", problem);
      throw new Error(problem);
    });
    const client = new library.MqttClient(() => stream, { ...broker.session, clientId, reconnectPeriod: 0 });
    this.client = client;

    const publish: Publish = (topic, payload, qos) => client.publishAsync(topic, payload, { qos });
    // The PUBACK follows `done`, and nothing is read before it.
    client.handleMessage = ({ topic, payload }, done) => {
      this.taking = this.take({ topic, payload: Buffer.from(payload) }, publish).then(
        () => done(),
        () => socket.destroy(),
      );
    };
    const connected = new Promise<void>((resolve, reject) => {
      client
        .on("connect", () => resolve())
        .on("error", reject)
        .on("close", () => {
          if (this.client === client) this.drop();
          reject(new Error("The broker closed the connection."));
        });
    });
    const late = (): Error => new Error(`The broker did not answer within ${STEP_MS} ms.`);
    await withDeadline(connected, STEP_MS, late);
    const filters = [...new Set(dispatcher.routers.map(({ source }) => source.path))];
    // Not awaited: a kept session's backlog may come before the SUBACK.
    if (filters.length > 0)
      client.subscribe(filters, { qos: broker.qos }, (error) => {
        if (error) dispatcher.diagnose("cannot_subscribe", messageOf(error));
      });
  }
}
