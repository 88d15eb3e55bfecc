import { dirname } from "node:path";
import { fitText, readContent } from "../../core/channels/message.js";
import { messageOf } from "../../core/errors.js";
import { Stored } from "../files.js";
import { type Places, resolvePath } from "../places.js";
import type { Additions } from "../runyard/schema.js";
import type { Channels } from "./channels.js";
import { type Bookmark, FileTail } from "./file-tail.js";

interface Watch {
  path: string;
  channels: string[];
  tail: FileTail;
  problem?: string | undefined;
}

const POLL_MS = 300;

/** Turns the new lines of files into messages, and goes on after a restart where it left off. */
export class WatchedFiles {
  private readonly bookmarks: Stored<Record<string, Bookmark | undefined>>;
  private watches: Watch[] = [];
  private timer: NodeJS.Timeout | undefined;
  private applied = "";

  constructor(
    private readonly places: Places,
    private readonly channels: Channels,
  ) {
    this.bookmarks = new Stored(`${places.state}/bookmarks.json`, {});
  }

  get problems(): string[] {
    return this.watches.flatMap(({ problem }) => problem ?? []);
  }

  apply(entries: Additions["watch"]): void {
    if (JSON.stringify(entries) === this.applied) return;
    this.applied = JSON.stringify(entries);
    this.close();
    const placed = entries.map((entry) => ({
      ...entry,
      path: resolvePath(dirname(this.places.config), entry.path),
    }));
    this.watches = [...new Set(placed.map(({ path }) => path))].map((path) => {
      const own = placed.filter((entry) => entry.path === path);
      const clears = own.some(({ clearAfterReading }) => clearAfterReading);
      const tail = new FileTail(path, clears, this.bookmarks.value[path]);
      return { path, channels: own.map(({ channel }) => channel), tail };
    });
    if (this.watches.length === 0) return;
    this.timer = setInterval(() => this.poll(), POLL_MS);
    this.poll();
  }

  close(): void {
    clearInterval(this.timer);
    for (const { tail } of this.watches) tail.close();
  }

  private poll(): void {
    for (const watch of this.watches) {
      try {
        this.read(watch);
        watch.problem = undefined;
      } catch (error) {
        watch.problem = `The watched file ${watch.path} cannot be used: ${messageOf(error)}`;
      }
    }
  }

  private read({ path, channels, tail }: Watch): void {
    tail.poll({
      // With no room, lines wait in the file.
      room: Math.floor(this.channels.room / channels.length),
      take: (lines) => {
        const contents = lines.map((line) => readContent({ text: fitText(line) }));
        for (const channel of channels) this.channels.post(channel, "file", contents);
      },
    });
    if (JSON.stringify(tail.bookmark) === JSON.stringify(this.bookmarks.value[path])) return;
    this.bookmarks.value = Object.fromEntries(this.watches.map((watch) => [watch.path, watch.tail.bookmark]));
    this.bookmarks.save();
  }
}
