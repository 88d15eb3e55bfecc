import { type Deferred, deferred } from "../../../core/pacing/async.js";
import { GatewayError } from "../../../core/errors.js";
import { type Bus, defineTopic } from "../../bus.js";

/** Messages wait for the slow lane. It comes again each second while any do. */
export const SLOW_WORK = defineTopic("queue.slow-work");

export interface BacklogNews {
  tenants: number;
  messages: number;
  bytes: number;
  /** The tenants whose backlog has reached its limit. */
  full: string[];
}

/** Comes each second while there is a backlog, and once when it is gone. */
export const BACKLOG_NEWS = defineTopic<BacklogNews>("queue.backlog");

/** Without a worker nothing is set aside, and the queue's own limit holds. */
const NEWS_LIFE_MS = 15_000;

const NO_BACKLOG: BacklogNews = { tenants: 0, messages: 0, bytes: 0, full: [] };

export const backlogFull = (): GatewayError =>
  new GatewayError("unavailable", {
    problem: "Too many of this tenant's messages wait for its rule chains.",
    fix: "Try again later. The overview shows which node is slow.",
  });

/** What every process knows of the backlog, without asking the database. */
export class BacklogWatch {
  news = NO_BACKLOG;
  private change: Deferred<void> = deferred();
  private expiry: NodeJS.Timeout | undefined;

  constructor(bus: Bus) {
    bus.subscribe(BACKLOG_NEWS, (news) => this.hear(news));
  }

  isFull(tenantId: string): boolean {
    const { full } = this.news;
    return full.length > 0 && full.includes(tenantId);
  }

  get changed(): Promise<void> {
    return this.change.promise;
  }

  /** For `/health`, which is open to all and so names no tenant. */
  get warning(): string | undefined {
    const { tenants, messages, full } = this.news;
    if (messages === 0) return undefined;
    const refused =
      full.length > 0 ? ` Uploads are held up for ${full.length} of them, whose backlog is full.` : "";
    return `Messages that wait for slow rule chains: ${messages}. Tenants: ${tenants}.${refused}`;
  }

  /** Makes those who wait for a change look again. */
  wake(): void {
    this.change.resolve();
    this.change = deferred();
  }

  private hear(news: BacklogNews): void {
    this.news = news;
    clearTimeout(this.expiry);
    if (news.messages > 0) this.expiry = setTimeout(() => this.hear(NO_BACKLOG), NEWS_LIFE_MS).unref();
    this.wake();
  }
}
