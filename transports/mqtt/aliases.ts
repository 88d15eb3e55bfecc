import { ProtocolError, REASON } from "./reasons.js";

/** In each direction. */
export const MOST_ALIASES = 16;

/** The numbers that a client has given to topics. They last as long as its connection. */
export class ClientAliases {
  private readonly topics = new Map<number, string>();

  resolve(topic: string, alias: number): string {
    // [MQTT-3.3.2-8] [MQTT-3.3.2-9]
    if (!(alias >= 1 && alias <= MOST_ALIASES))
      throw new ProtocolError(REASON.badTopicAlias, `A topic alias must be from 1 to ${MOST_ALIASES}.`);
    if (topic) this.topics.set(alias, topic);
    const known = this.topics.get(alias);
    if (known) return known;
    throw new ProtocolError(REASON.protocolError, `The topic alias ${alias} stands for no topic yet.`);
  }
}
