import { randomUUID } from "node:crypto";
import type { MessageFields } from "../../../core/message.js";
import type { MessageSource, NewMessage } from "../../../platform/queue/batch.js";
import type { StoredDelivery } from "../../../platform/queue/inbox.js";

/** What a converter made of a payload, for one device. */
export interface Converted {
  source: MessageSource;
  messages: NewMessage[];
}

/** Dates what a kept payload converts to by the payload's arrival, which the queue would replace with the present. */
export class ArrivalTimes {
  /** By device, so that no reading without a time overwrites another. */
  private readonly clocks = new Map<string, number>();

  deliveriesOf({ ts }: MessageFields, { source, messages }: Converted): StoredDelivery[] {
    const { originator } = source;
    return messages.map(({ type, data, time, metadata }) => {
      const last = this.clocks.get(originator.id) ?? 0;
      const arrival = Math.max(ts, time === "new" ? last + 1 : last);
      this.clocks.set(originator.id, arrival);
      const timed = time !== undefined && { ts: String(typeof time === "number" ? time : arrival) };
      return {
        message: {
          id: randomUUID(),
          ts: arrival,
          type,
          originator,
          metadata: { ...source.metadata, ...metadata, ...timed },
          dataType: "JSON",
          data,
        },
      };
    });
  }
}
