import { randomInt } from "node:crypto";
import { readFileSync } from "node:fs";
import type { MqttClient } from "mqtt";
import type { AgentCalls, Reply } from "../../core/contracts/agent-protocol.js";
import { deferred, withDeadline } from "../../core/pacing/async.js";
import { GatewayError, messageOf } from "../../core/errors.js";
import { isJsonObject, tryJson } from "../../core/json/value.js";
import { USER_AGENT } from "../../core/net/user-agent.js";
import type { LogFile } from "../log-file.js";
import type { Login } from "./login.js";

export interface LinkListener {
  connected(): void;
  /** The server hears that the command arrived only after this has returned. */
  command(requestId: string, method: unknown, params: unknown): void;
}

const DEVICE = "v1/devices/me";
const RECONNECT_MS = 1000;
const ANSWER_MS = 15_000;

const unavailable = (problem: string): GatewayError => new GatewayError("unavailable", { problem });

/** CONNACK's "not authorized". */
const WRONG_TOKEN = 5;

function problemOf(error: Error): string {
  return "code" in error && error.code === WRONG_TOKEN
    ? "The server does not accept the token. Give --token the access token of a device."
    : `The server cannot be used: ${messageOf(error)}.`;
}

function objectIn(payload: Buffer): Record<string, unknown> {
  const value = tryJson(payload.toString());
  return isJsonObject(value) ? value : {};
}

/** The agent's connection to the server, as a device. It comes back by itself. */
export class Link {
  /** Why it is not connected. */
  problem: string | undefined = "No server is set.";
  private client: MqttClient | undefined;
  private readonly calls = new Map<string, (reply: Reply) => void>();
  private readonly waiting = new Set<(error: Error) => void>();
  // Replies also reach the device's other connections.
  private nextCall = randomInt(2 ** 30);

  constructor(private readonly log: LogFile) {}

  get isConnected(): boolean {
    return this.problem === undefined;
  }

  async open({ server, token, ca }: Login, listener: LinkListener): Promise<void> {
    this.problem = "Connecting.";
    const { default: mqtt } = await import("mqtt");
    const client = (this.client = mqtt.connect(server, {
      username: token,
      ca: ca ? readFileSync(ca) : undefined,
      wsOptions: { headers: USER_AGENT },
      keepalive: 20,
      connectTimeout: ANSWER_MS,
      reconnectPeriod: RECONNECT_MS,
      reconnectOnConnackError: true,
      resubscribe: false,
    }));
    client.on("connect", () => {
      client.subscribe([`${DEVICE}/rpc/request/+`, `${DEVICE}/rpc/response/+`], { qos: 1 }, (error) => {
        if (error) return this.lose(messageOf(error));
        this.problem = undefined;
        this.log.note("Connected to the server.");
        listener.connected();
      });
    });
    client.on("error", (error) => this.lose(problemOf(error)));
    client.on("close", () => this.isConnected && this.lose("The connection to the server was lost."));
    client.on("message", (topic, payload) => {
      const [direction, id = ""] = topic.split("/").slice(-2);
      const body = objectIn(payload);
      if (direction === "request") listener.command(id, body.method, body.params);
      else this.calls.get(id)?.(body);
    });
  }

  /** `topic` is below the device's own. Resolves once the server has taken it. */
  async publish(topic: string, payload: unknown): Promise<void> {
    await this.answered(() => this.send(topic, payload));
  }

  async call<Method extends keyof AgentCalls>(method: Method, params: AgentCalls[Method]): Promise<Reply> {
    const id = String(this.nextCall++);
    const reply = deferred<Reply>();
    this.calls.set(id, reply.resolve);
    try {
      return await this.answered(() =>
        this.send(`rpc/request/${id}`, { method, params }).then(() => reply.promise),
      );
    } finally {
      this.calls.delete(id);
    }
  }

  async close(): Promise<void> {
    this.lose("The agent is stopping.");
    await this.client?.endAsync(true);
  }

  private async send(topic: string, payload: unknown): Promise<void> {
    await this.client?.publishAsync(`${DEVICE}/${topic}`, JSON.stringify(payload), { qos: 1 });
  }

  private async answered<T>(work: () => Promise<T>): Promise<T> {
    if (this.problem) throw unavailable(this.problem);
    const outcome = deferred<T>();
    this.waiting.add(outcome.reject);
    work().then(outcome.resolve, outcome.reject);
    try {
      return await withDeadline(outcome.promise, ANSWER_MS, () => unavailable("The server did not answer."));
    } finally {
      this.waiting.delete(outcome.reject);
    }
  }

  private lose(problem: string): void {
    if (problem !== this.problem) this.log.note(problem);
    this.problem = problem;
    for (const reject of this.waiting) reject(unavailable(problem));
  }
}
