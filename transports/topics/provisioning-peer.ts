import { GatewayError, messageOf, quoted } from "../../core/errors.js";
import { randomToken } from "../../core/text/random.js";
import { matchesTopic } from "../../core/net/topics.js";
import { jsonBytes } from "../session/codec.js";
import { type Accepted, NOTHING_TO_WAIT_FOR } from "../session/session.js";
import type { DeviceSessions, Origin } from "../session/sessions.js";
import type { Outlet, PublishOptions, TopicPeer } from "./peer.js";

/** The login of a device that has no credentials yet. */
export const PROVISION = "provision";

const REQUESTS = ["/provision/request", "/provision"];
const RESPONSE = "/provision/response";
const LIFE_MS = 60_000;

/** A stranger who may ask for credentials, and do nothing else. */
export class ProvisioningPeer implements TopicPeer {
  readonly owner = randomToken(20);
  readonly plainUser = undefined;
  private outlet!: Outlet;
  private qos: 0 | 1 | undefined;
  private asking: Promise<unknown> | undefined;
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly sessions: DeviceSessions,
    private readonly origin: Origin,
  ) {}

  start(outlet: Outlet): void {
    this.outlet = outlet;
    this.timer = setTimeout(
      () => outlet.evict("credentials_changed", "A connection for provisioning lasts one minute."),
      LIFE_MS,
    );
  }

  publish(topic: string, payload: Buffer, options?: PublishOptions): Accepted {
    if (!REQUESTS.includes(topic) || options?.isWill) {
      throw new GatewayError("unknown_topic", {
        problem: `This connection may not publish to ${quoted(topic)}.`,
        fix: `Use ${REQUESTS[0]}.`,
      });
    }
    // A stranger has no diagnostics, so the cause of a refusal goes into the response.
    this.asking = this.sessions
      .provision(payload, this.origin)
      .catch((error: unknown) => {
        const errorMsg = error instanceof GatewayError ? messageOf(error) : "Failed to provision device!";
        return { payload: jsonBytes({ errorMsg, status: "FAILURE" }), isBinary: false };
      })
      .then(({ payload, isBinary }) => {
        this.asking = undefined;
        void this.outlet.send({ topic: RESPONSE, payload, isBinary, qos: this.qos ?? 1 });
      });
    return NOTHING_TO_WAIT_FOR;
  }

  isBinary(): boolean {
    return false;
  }

  subscribe(filter: string, qos: number): 0 | 1 | undefined {
    return matchesTopic(filter, RESPONSE) ? (this.qos = qos > 0 ? 1 : 0) : undefined;
  }

  unsubscribe(filter: string): boolean {
    return this.qos !== undefined && matchesTopic(filter, RESPONSE);
  }

  obstacle(): Promise<unknown> | undefined {
    return this.asking;
  }

  idle(): Promise<unknown> {
    return Promise.resolve(this.asking);
  }

  touch(): void {}

  diagnose(): void {}

  close(): void {
    clearTimeout(this.timer);
  }
}
