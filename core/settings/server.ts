import { z } from "zod";
import { parseRedisUrl, REDIS_URL_FORM } from "../net/redis-url.js";
import { host, oneOf, optional, port, text, wholeNumber, yesOrNo, type Setting } from "./kinds.js";

export const SERVER_SETTINGS = {
  role: {
    env: "TIDEGATE_ROLE",
    doc: "What this process does. Any role but `all` needs `DATABASE_URL` and `REDIS_URL`.",
    preset: "all",
    ...oneOf("all", "transport", "engine", "api"),
  },
  dataDir: {
    env: "TIDEGATE_DATA_DIR",
    doc: "Folder for the embedded database and the generated secrets.",
    whenUnset: "the platform's data folder; `/var/lib/tidegate` for root",
    ...optional(text("a folder")),
  },
  host: {
    env: "TIDEGATE_HOST",
    doc: "Address to listen on.",
    whenUnset: "all interfaces",
    ...optional(host),
  },
  httpPort: {
    env: "TIDEGATE_HTTP_PORT",
    doc: "Port for devices over HTTP, the REST API, `/health` and `/metrics`.",
    preset: "8080",
    ...port,
  },
  secretKey: {
    env: "TIDEGATE_SECRET_KEY",
    doc: "Signs logins and encrypts stored secrets. Processes on several machines need the same one.",
    whenUnset: "generated into the data folder",
    isSecret: true,
    ...optional(text("at least 16 characters long", z.string().min(16))),
  },
  databaseUrl: {
    env: "DATABASE_URL",
    doc: "Your own PostgreSQL, 15 or later, as a URL that psql takes.",
    whenUnset: "the embedded PostgreSQL",
    isSecret: true,
    ...optional(
      text("a URL that starts with postgres:// or postgresql://", z.string().regex(/^postgres(ql)?:\/\//)),
    ),
  },
  redisUrl: {
    env: "REDIS_URL",
    doc: "Redis 6.2 or later for the queue, which lets several processes share the work. A cluster, Sentinel and TLS are all named in it.",
    whenUnset: "a journal in PostgreSQL",
    isSecret: true,
    ...optional(text(REDIS_URL_FORM, z.string().refine(parseRedisUrl))),
  },
  abandonQueue: {
    env: "TIDEGATE_ABANDON_QUEUE",
    doc: "Start although the Redis that was last used may hold messages that are not stored yet.",
    preset: "false",
    ...yesOrNo,
  },
  queueMaxBytes: {
    env: "TIDEGATE_QUEUE_MAX_BYTES",
    doc: "Size of the queue. Each partition gets a sixteenth; when it is full, its devices wait.",
    preset: String(2 ** 30),
    ...wholeNumber(2 ** 16, 2 ** 50),
  },
  maxConnections: {
    env: "TIDEGATE_MAX_CONNECTIONS",
    doc: "Most connections on one port.",
    preset: "100000",
    ...wholeNumber(1, 10_000_000),
  },
  connectTimeoutMs: {
    env: "TIDEGATE_CONNECT_TIMEOUT_MS",
    doc: "How long a new connection may take to log in.",
    preset: "10000",
    ...wholeNumber(100, 600_000),
  },
  trustedProxies: {
    env: "TIDEGATE_TRUSTED_PROXIES",
    doc: "Addresses or ranges whose PROXY header or `X-Forwarded-For` names the client.",
    whenUnset: "none",
    ...optional({
      expects: "addresses or ranges, such as 10.0.0.2,10.1.0.0/16",
      schema: z
        .string()
        .transform((list) => list.split(/\s*,\s*/))
        .pipe(z.array(z.union([z.ipv4(), z.ipv6(), z.cidrv4(), z.cidrv6()]))),
    }),
  },
  logLevel: {
    env: "TIDEGATE_LOG_LEVEL",
    doc: "Least severe level that is logged.",
    preset: "info",
    ...oneOf("debug", "info", "warn", "error", "silent"),
  },
} satisfies Record<string, Setting>;
