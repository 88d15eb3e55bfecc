import type { NewsItem } from "../../core/agent-protocol.js";
import { Repeater } from "../../core/async.js";
import { messageOf } from "../../core/errors.js";
import { Stored } from "../files.js";
import type { LogFile } from "../log-file.js";
import type { Link } from "../server/link.js";
import type { Channels } from "./channels.js";

const LOOK_AGAIN_MS = 30_000;
const MOST_CURSORS = 400;

/** Fetches the messages of subscribed channels in order, from where it last stopped. */
export class News {
  /** The last `seq` of each channel, by the channel's id. */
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
      const news = (reply.news ?? []) as NewsItem[];
      if (news.length === 0) return;
      for (const item of news) {
        if (!link.isConnected) return;
        // The message is in the menu even if no notification could be raised, which the announcer logs.
        const shown = channels.receive(item).catch(() => undefined);
        this.advance(item);
        await shown;
      }
    }
  }

  private advance({ channelId, seq }: NewsItem): void {
    const others = Object.entries(this.received.value).filter(([id]) => id !== channelId);
    this.received.value = Object.fromEntries([...others.slice(-MOST_CURSORS), [channelId, seq]]);
    this.received.save();
  }
}
