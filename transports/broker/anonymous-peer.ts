import { GatewayError, quoted } from "../../core/errors.js";
import { payloadTooLarge } from "../../core/payload/decode.js";
import type { Settings } from "../../core/settings.js";
import { isDeviceTopic } from "../../core/net/topics.js";
import type { TopicPeer } from "../topics/peer.js";
import type { PlainUser } from "./plain-user.js";

/** A client with no login. It has plain topics, and nothing of the device API. */
export class AnonymousPeer implements TopicPeer {
  readonly owner = "anonymous";
  readonly plainUser: PlainUser;

  constructor(
    tenantId: string,
    private readonly settings: Settings,
  ) {
    const topics = settings.mqttAnonymousTopics;
    this.plainUser = { tenantId, owner: "anonymous", publish: topics, subscribe: topics };
  }

  isPlain(topic: string): boolean {
    return !isDeviceTopic(topic);
  }

  countPlain({ length }: Buffer): void {
    if (length > this.settings.maxPayloadBytes) throw payloadTooLarge(this.settings.maxPayloadBytes, length);
  }

  publish(topic: string): never {
    throw new GatewayError("forbidden", {
      problem: `${quoted(topic, 200)} belongs to the device API.`,
      fix: "Send the device's access token as the username.",
    });
  }

  isBinary(): boolean {
    return false;
  }

  subscribe(): undefined {}

  unsubscribe(): boolean {
    return false;
  }

  obstacle(): undefined {}

  idle(): Promise<void> {
    return Promise.resolve();
  }

  start(): void {}

  touch(): void {}

  diagnose(): void {}

  close(): void {}
}
