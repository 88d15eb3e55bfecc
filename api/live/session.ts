import type { Writable } from "node:stream";
import type { WebSocket } from "ws";
import { codeOf, invalid } from "../../core/errors.js";
import { describeError } from "../../platform/http/errors.js";
import type { ACCESS_CHANGED } from "../../services/entities/events.js";
import type { Services } from "../../services/services.js";
import type { User } from "../../services/accounts/users/users.js";
import { userOf } from "../access.js";
import { type Credentials, type Frame, readFrame } from "./commands.js";
import { frameText } from "./frames.js";
import { ignoredError } from "./ignored-fields.js";
import { CLOSE, Outlet } from "./outlet.js";
import { errorFrame } from "./subscription.js";
import { Subscriptions } from "./subscriptions.js";

const BEATS_WITHOUT_PONG = 3;
const BEATS_PER_REVIEW = 6;
const MOST_WAITING_FRAMES = 16;
const REASON_LENGTH = 123;
const NO_AUTH = "Send authCmd with a token or an apiKey first, or add ?token= to the address.";

/** One socket: who is behind it, and whether they still are. Its work is done one step at a time, in order. */
export class Session {
  private readonly outlet: Outlet;
  private readonly heart: NodeJS.Timeout;
  private credentials: Credentials | undefined;
  private subscriptions: Subscriptions | undefined;
  private work = Promise.resolve();
  private waitingSteps = 0;
  private isCheckWaiting = false;
  private isBeatWaiting = false;
  private isClosed = false;
  private beats = 0;
  private lastPongBeat = 0;

  constructor(
    private readonly services: Services,
    readonly socket: WebSocket,
    stream: Writable,
    token: string | null,
  ) {
    this.outlet = new Outlet(socket, stream, () => this.close(CLOSE.policy, "The client reads too slowly."));
    this.heart = setInterval(() => this.beat(), services.settings.livePingMs);
    socket
      .on("message", (data: Buffer) => void this.enqueue(() => this.receive(data.toString())))
      .on("pong", () => (this.lastPongBeat = this.beats))
      .on("error", () => this.end())
      .on("close", () => this.end());
    if (token) void this.enqueue(() => this.signIn({ token, apiKey: undefined }, CLOSE.serverError));
  }

  isConcernedBy({ tenantId, userId, entityId }: NonNullable<typeof ACCESS_CHANGED.payload>): boolean {
    const user = this.subscriptions?.user;
    if (!user) return this.credentials !== undefined;
    if (userId) return userId === user.id;
    return tenantId === user.tenantId && (!entityId || user.authority === "CUSTOMER_USER");
  }

  /** No frame goes out until access is known to have lasted. */
  checkAccess(): void {
    if (this.isCheckWaiting) return;
    this.isCheckWaiting = true;
    const check = this.enqueue(() => {
      this.isCheckWaiting = false;
      return this.verify(true);
    });
    this.outlet.holdFor(check);
  }

  close(code: number, reason: string): void {
    this.outlet.flush(Infinity);
    this.end();
    this.socket.close(code, reason.replace(/[^ -~]/g, "?").slice(0, REASON_LENGTH));
    // The client's answer has to be read.
    this.socket.resume();
  }

  private end(): void {
    this.isClosed = true;
    clearInterval(this.heart);
    this.subscriptions?.close();
  }

  private enqueue(step: () => Promise<void>): Promise<void> {
    if (++this.waitingSteps >= MOST_WAITING_FRAMES) this.socket.pause();
    return (this.work = this.work
      .then(() => (this.isClosed ? undefined : step()))
      .catch((error: unknown) => {
        this.services.log.warn({ err: error }, "a live socket failed");
        this.close(CLOSE.serverError, describeError(error).message);
      })
      .finally(() => {
        if (--this.waitingSteps === 0) this.socket.resume();
      }));
  }

  private async receive(text: string): Promise<void> {
    let frame: Frame;
    try {
      frame = readFrame(text);
    } catch (error) {
      if (!this.subscriptions) return this.close(CLOSE.policy, NO_AUTH);
      return this.refuseFrame(error);
    }
    const { authCmd, commands, ignored } = frame;
    if (!this.subscriptions) {
      if (!authCmd) return this.close(CLOSE.policy, NO_AUTH);
      await this.signIn(authCmd, CLOSE.badData);
    } else if (authCmd && !(await this.renew(authCmd))) {
      return this.refuseFrame(invalid("The socket is signed in as another user.", "Open a new one."));
    }
    if (ignored.length > 0) return this.refuseFrame(ignoredError(ignored[0]!));
    for (const command of commands) await this.subscriptions?.obey(command);
  }

  /** As in ThingsBoard, a fault of the whole frame is answered under the id 1. */
  private refuseFrame(error: unknown): void {
    if (!this.isClosed) this.outlet.send(frameText(errorFrame({ cmdId: 1, type: undefined }, error)));
  }

  private async signIn(credentials: Credentials, refusalCode: number): Promise<void> {
    this.credentials = credentials;
    const user = await this.identify(credentials, refusalCode);
    this.outlet.tenantId = user?.tenantId;
    if (user && !this.isClosed) this.subscriptions = new Subscriptions(this.services, user, this.outlet);
  }

  /** A later `authCmd` of the same user takes the place of the first, so a socket can outlive a token. */
  private async renew(credentials: Credentials): Promise<boolean> {
    const { token, apiKey } = credentials;
    if ((!token && !apiKey) || (token === this.credentials?.token && apiKey === this.credentials?.apiKey))
      return true;
    const user = await this.identify(credentials, CLOSE.badData);
    if (!user || user.id !== this.subscriptions?.user.id) return false;
    this.credentials = credentials;
    return true;
  }

  /** Closes the socket if the credentials are refused. */
  private async identify(
    { token = "", apiKey }: Credentials,
    refusalCode: number,
  ): Promise<User | undefined> {
    try {
      return await (apiKey
        ? userOf(this.services, "apiKeys", apiKey)
        : userOf(this.services, "logins", token));
    } catch (error) {
      const { status, message } = describeError(error);
      if (status >= 500) throw error;
      this.close(refusalCode, message);
      return undefined;
    }
  }

  private async verify(withSubscriptions: boolean): Promise<void> {
    const user = this.credentials && (await this.identify(this.credentials, CLOSE.policy));
    if (user && withSubscriptions) await this.subscriptions?.review();
  }

  /** Expiry, and changes made by the command line, raise no event. */
  private beat(): void {
    if (!this.credentials) return this.close(CLOSE.policy, NO_AUTH);
    if (this.socket.isPaused) this.lastPongBeat = this.beats;
    if (++this.beats - this.lastPongBeat > BEATS_WITHOUT_PONG) return this.socket.terminate();
    this.socket.ping();
    if (this.isBeatWaiting) return;
    this.isBeatWaiting = true;
    void this.enqueue(async () => {
      this.isBeatWaiting = false;
      // Nothing is stored while the database is away, so nothing is sent either.
      await this.verify(this.beats % BEATS_PER_REVIEW === 0).catch((error: unknown) => {
        if (codeOf(error) !== "unavailable") throw error;
      });
    });
  }
}
