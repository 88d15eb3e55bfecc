import type { Socket } from "node:net";
import { succeedsWithin } from "../../core/pacing/async.js";
import { GatewayError, messageOf } from "../../core/errors.js";
import { payloadTooLarge } from "../../core/payload/decode.js";
import type { Services } from "../../services/services.js";
import { LONGEST_PROVISION_REQUEST } from "../session/provisioning.js";
import type { Accepted } from "../session/session.js";
import type { DeviceSessions } from "../session/sessions.js";
import { OrderedReplies, type Replier, type Reply } from "../stream/replies.js";
import { Wire, type WireOwner } from "../stream/wire.js";
import { DevicePeer } from "../topics/device-peer.js";
import { LONG } from "../topics/names.js";
import type { Outgoing, Outlet, TopicPeer } from "../topics/peer.js";
import { PROVISION, ProvisioningPeer } from "../topics/provisioning-peer.js";
import { downlinkLine } from "./downlink-lines.js";
import { LineReader, TOO_LONG } from "./lines.js";

const OK = Buffer.from("OK\n");
const LONGEST_TOKEN_LINE = 1024;
const ROOM_FOR_TOPIC = 1024;
/** For a client that has finished sending, as `nc` does, and still waits for its answers. */
const LAST_ANSWERS_MS = 10_000;
const JSON_TELEMETRY = "v2/t/j";

const errorLine = (error: unknown): Buffer =>
  Buffer.from(
    error instanceof GatewayError
      ? `ERR ${error.code} ${error.message.replace(/\s+/g, " ")}\n`
      : "ERR internal The server failed.\n",
  );

/** Lines over raw TCP: first the token, then JSON or `<topic> <payload>`. */
export class TcpConnection implements WireOwner, Outlet, Replier {
  private readonly wire: Wire;
  private readonly reader = new LineReader();
  private readonly replies = new OrderedReplies(this);
  private maxLineBytes = LONGEST_TOKEN_LINE;
  private login: Promise<void> | undefined;
  private peer: TopicPeer | undefined;
  private ending: Promise<void> | undefined;

  constructor(
    private readonly socket: Socket,
    private readonly services: Pick<Services, "settings" | "log">,
    private readonly sessions: DeviceSessions,
  ) {
    this.wire = new Wire(socket, this);
    this.wire.expectPacketWithin(services.settings.connectTimeoutMs);
  }

  receive(chunk: Buffer): void {
    this.reader.push(chunk);
  }

  obstacle(): Promise<unknown> | undefined {
    return !this.peer
      ? this.login
      : this.reader.isEmpty
        ? undefined
        : (this.replies.obstacle() ?? this.peer.obstacle());
  }

  step(isAtEnd: boolean): boolean {
    const line = this.reader.next(this.maxLineBytes, isAtEnd && !this.socket.errored);
    if (line === undefined) return false;
    if (this.peer) this.answer(this.peer, line);
    else this.login = this.logIn(line).catch((error: unknown) => this.onError(error));
    return true;
  }

  onEnd(cause: string): void {
    const patienceMs = this.socket.destroyed ? 0 : LAST_ANSWERS_MS;
    void succeedsWithin(this.lastAnswers(), patienceMs)
      .then(() => this.wire.output.sending)
      .then(() => this.end(cause));
  }

  onSilence(): void {
    this.onError(
      new GatewayError("timeout", {
        problem: "No access token came in time.",
        fix: "Send it as the first line.",
      }),
    );
  }

  onError(error: unknown): void {
    if (!(error instanceof GatewayError)) this.services.log.error({ err: error }, "a TCP connection failed");
    void this.end(messageOf(error), errorLine(error));
  }

  send(message: Outgoing): Promise<void> {
    const isWritten = this.wire.output.write(downlinkLine(message));
    const outcome = isWritten ? Promise.resolve() : Promise.reject(new Error("The connection has ended."));
    outcome.catch(() => undefined);
    return outcome;
  }

  write(bytes: Buffer): void {
    this.wire.output.write(bytes);
  }

  onRejected(error: unknown): Reply | undefined {
    if (error instanceof GatewayError && error.code !== "unavailable") return errorLine(error);
    // The lines after it may have failed with it, and must not be answered OK.
    this.wire.close(errorLine(error));
    void this.end(messageOf(error));
    return undefined;
  }

  evict(_reason: unknown, problem: string): void {
    this.onError(new GatewayError("forbidden", { problem }));
  }

  shutDown(): Promise<void> {
    return this.end("The server is stopping.");
  }

  /** A device that wakes, reports and hangs up gets the commands that waited for it, and no later ones. */
  private async lastAnswers(): Promise<void> {
    if (!this.peer) return;
    await this.sessions.context.dispatcher.whenServed(this.peer.owner);
    this.peer.unsubscribe(`${LONG.rpcRequest}/+`);
    await this.peer.idle();
  }

  private async logIn(line: Buffer | typeof TOO_LONG): Promise<void> {
    this.wire.expectPacketWithin(0);
    const token = line === TOO_LONG ? "" : line.toString().trim();
    const origin = { transport: "tcp", address: this.socket.remoteAddress ?? "" } as const;
    const peer =
      token === PROVISION
        ? new ProvisioningPeer(this.sessions, origin)
        : new DevicePeer(await this.sessions.open([{ token }], origin));
    if (this.ending) return;
    const payloadBytes =
      token === PROVISION ? LONGEST_PROVISION_REQUEST : this.services.settings.maxPayloadBytes;
    this.maxLineBytes = Math.ceil((payloadBytes * 4) / 3) + ROOM_FOR_TOPIC;
    this.peer = peer;
    if (peer instanceof DevicePeer) this.wire.output.tenantId = peer.tenantId;
    this.write(OK);
    peer.start(this);
    for (const filter of ["v1/gateway/#", LONG.attributes, `${LONG.rpcRequest}/+`]) peer.subscribe(filter, 0);
  }

  private answer(peer: TopicPeer, line: Buffer | typeof TOO_LONG): void {
    try {
      this.replies.add(OK, this.publish(peer, line));
    } catch (error) {
      if (!(error instanceof GatewayError)) throw error;
      this.replies.add(errorLine(error));
    }
  }

  private publish(peer: TopicPeer, line: Buffer | typeof TOO_LONG): Accepted | undefined {
    const refused = (error: GatewayError): GatewayError => {
      peer.diagnose(error.code, error.message);
      return error;
    };
    if (line === TOO_LONG) throw refused(payloadTooLarge(this.services.settings.maxPayloadBytes));
    const [start = "", topic] =
      /^[\0- ]*(?:(?!\xef\xbb\xbf)([^\0- {[]+)[ \t]*)?/.exec(line.toString("latin1", 0, ROOM_FOR_TOPIC)) ??
      [];
    // An empty line is a keep-alive.
    if (!topic && start.length === line.length) {
      peer.touch();
      return undefined;
    }
    if (!topic) return peer.publish(JSON_TELEMETRY, line);
    const [name, payload] = [Buffer.from(topic, "latin1").toString(), line.subarray(start.length)];
    if (!peer.isBinary(name) || payload[0] === 0x7b) return peer.publish(name, payload);
    if (!/^[\w+/-]*=*\s*$/.test(payload.toString("latin1"))) {
      throw refused(
        new GatewayError("bad_payload", { problem: "A protobuf payload must be sent as base64." }),
      );
    }
    return peer.publish(name, Buffer.from(payload.toString("latin1"), "base64"));
  }

  private end(reason: string, lastLine?: Buffer): Promise<void> {
    return (this.ending ??= (async () => {
      this.wire.stopReading();
      this.peer?.close(reason);
      await succeedsWithin(Promise.resolve(this.replies.drained), LAST_ANSWERS_MS);
      this.wire.close(lastLine);
    })());
  }
}
