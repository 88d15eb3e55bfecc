import type { NewsItem } from "../../core/contracts/agent-protocol.js";
import { Repeater } from "../../core/pacing/async.js";
import { messageOf } from "../../core/errors.js";
import { Stored } from "../files.js";
import type { LogFile } from "../log-file.js";
import type { Link } from "../server/link.js";
import type { Channels } from "./channels.js";

const LOOK_AGAIN_MS = 30_000;

/** Fetches the messages of subscribed channels in order, from where it last stopped. */
export class News {
  /** The last `seq` of each channel that the server has yet to hear of, by the channel's id. */
  private readonly received: Stored<Record<string, number>>;
  private readonly reader: Repeater;

  constructor(
    path: string,
    private readonly parts: { link: Link; log: LogFile; channels: Channels },
  ) {
    this.received = new Stored(path, {});
    const report = (error: unknown): void => parts.log.note(`Messages were not fetched: ${messageOf(error)}`);
    this.reader = new Repeater(LOOK_AGAIN_MS, () => this.read(), report);
  }

  fetch(): void {
    this.reader.wake();
  }

  close(): Promise<void> {
    return this.reader.stop();
  }

  private async read(): Promise<void> {
    const { link, channels } = this.parts;
    while (link.isConnected) {
      const reply = await link.call("tidegate.channelNews", { received: this.received.value });
      if (reply.error) throw new Error(reply.error);
      // From here on the server's record counts, also one that is restored from a backup.
      if (Object.keys(this.received.value).length > 0) this.remember({});
      const news = (reply.news ?? []) as NewsItem[];
      if (news.length === 0) return;
      for (const item of news) {
        if (!link.isConnected) return;
        // The message is in the menu even if no notification could be raised, which the announcer logs.
        const shown = channels.receive(item).catch(() => undefined);
        this.remember({ ...this.received.value, [item.channelId]: item.seq });
        await shown;
      }
    }
  }

  private remember(received: Record<string, number>): void {
    this.received.value = received;
    this.received.save();
  }
}
