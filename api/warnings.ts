import type { FastifyReply, FastifyRequest } from "fastify";
import { LRUCache } from "lru-cache";
import { isJsonObject } from "../core/json/value.js";
import type { Logger } from "../platform/observability/log.js";

export const WARNINGS_HEADER = "x-tidegate-warnings";

const MOST_WARNINGS = 10;
/** A proxy such as nginx has 4 KiB for all headers. */
const MOST_HEADER_BYTES = 2000;
const QUIET_MS = 3_600_000;
const MOST_LOGGED_PER_ROUTE = 5;

/** What has been logged for each tenant and route, so that a script in a loop cannot fill the log. */
const logged = new LRUCache<string, Set<string>>({ max: 2000, ttl: QUIET_MS });

const asciiJson = (texts: string[]): string =>
  JSON.stringify(texts).replace(
    /[^ -~]/g,
    (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );

/** What a request asked for in vain, where a refusal would break clients that work. */
export class Warnings {
  private readonly texts: string[] = [];

  constructor(
    private readonly exchange: { request: FastifyRequest; reply: FastifyReply },
    private readonly log: Logger,
    private readonly tenantId: string | undefined,
  ) {}

  add(text: string): void {
    if (this.texts.length >= MOST_WARNINGS || this.texts.includes(text)) return;
    this.texts.push(text);
    const header = asciiJson(this.texts);
    if (header.length <= MOST_HEADER_BYTES) this.exchange.reply.header(WARNINGS_HEADER, header);
    this.logOnce(text);
  }

  /** Only a saved entity or a report gets them as a field: the keys of other answers may be a user's own. */
  addedTo(result: unknown, { mayBeReport }: { mayBeReport: boolean }): unknown {
    if (!isJsonObject(result) || this.texts.length === 0) return result;
    const isEntity = isJsonObject(result.id) && "entityType" in result.id;
    if (!isEntity && !(mayBeReport && Array.isArray(result.warnings))) return result;
    return {
      ...result,
      warnings: [...(Array.isArray(result.warnings) ? result.warnings : []), ...this.texts],
    };
  }

  private logOnce(text: string): void {
    const { method, routeOptions } = this.exchange.request;
    const route = `${method} ${routeOptions.url}`;
    const key = `${this.tenantId} ${route}`;
    const known = logged.get(key) ?? new Set<string>();
    if (known.size === 0) logged.set(key, known);
    if (known.has(text) || known.size >= MOST_LOGGED_PER_ROUTE) return;
    known.add(text);
    this.log.warn({ tenantId: this.tenantId, route }, text);
  }
}
