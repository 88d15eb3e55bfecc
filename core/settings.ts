import { isIP } from "node:net";
import { z } from "zod";
import { cannotStart, quoted } from "./errors.js";

export interface Setting<T = unknown> {
  env: string;
  doc: string;
  /** Completes "It must be …". */
  expects: string;
  schema: z.ZodType<T>;
  /** The default, as a user would type it. */
  preset?: string;
  /** What happens without a value, where there is no preset. */
  whenUnset?: string;
  /** Never echoed, even when it is wrong. */
  isSecret?: boolean;
}

type Kind<T> = Pick<Setting<T>, "expects" | "schema">;

const wholeNumber = (min: number, max: number): Kind<number> => ({
  expects: `a whole number from ${min} to ${max}`,
  schema: z.string().regex(/^\d+$/).transform(Number).pipe(z.number().min(min).max(max)),
});

const oneOf = <const T extends string>(...choices: [T, ...T[]]): Kind<T> => ({
  expects: `one of ${choices.join(", ")}`,
  schema: z.string().toLowerCase().pipe(z.enum(choices)),
});

const optional = <T>({ expects, schema }: Kind<T>): Kind<T | undefined> => ({
  expects,
  schema: schema.optional(),
});

const text = (expects: string, schema: z.ZodType<string> = z.string()): Kind<string> => ({ expects, schema });

const url = (...schemes: string[]): Kind<string> =>
  text(
    `a URL that starts with ${schemes.map((scheme) => `${scheme}://`).join(" or ")}`,
    // The URL class refuses "user@/db", which PostgreSQL uses for Unix sockets.
    z
      .string()
      .refine(
        (value) =>
          schemes.includes(value.split("://")[0] ?? "") && URL.canParse(value.replace("@/", "@host/")),
      ),
  );

const yesOrNo: Kind<boolean> = { expects: "true or false", schema: z.stringbool() };

const port: Kind<number | "off"> = {
  expects: 'a port from 1 to 65535, 0 for any free one, or "off"',
  schema: z.union([oneOf("off").schema, wholeNumber(0, 65535).schema]),
};

const host = text(
  "an IP address or a host name",
  z.string().refine((value) => isIP(value) !== 0 || /^[a-z\d._-]+$/i.test(value)),
);

/** Every setting, declared once. Flags, `--help` and docs/settings.md come from here. */
export const SETTINGS = {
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
  mqttPort: { env: "TIDEGATE_MQTT_PORT", doc: "Port for MQTT over TCP.", preset: "1883", ...port },
  adminEmail: {
    env: "TIDEGATE_ADMIN_EMAIL",
    doc: "Sign-in of the administrator that the first start creates.",
    preset: "admin@tidegate.local",
    ...text("an email address", z.string().regex(/^[^\s@]+@[^\s@]+$/)),
  },
  adminPassword: {
    env: "TIDEGATE_ADMIN_PASSWORD",
    doc: "That administrator's password. Only the first start reads it.",
    whenUnset: "a random one, shown once",
    isSecret: true,
    ...optional(text("6 to 72 characters long", z.string().min(6).max(72))),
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
    doc: "Your own PostgreSQL, 15 or later.",
    whenUnset: "the embedded PostgreSQL",
    isSecret: true,
    ...optional(url("postgres", "postgresql")),
  },
  redisUrl: {
    env: "REDIS_URL",
    doc: "Redis for the queue, which lets several processes share the work.",
    whenUnset: "a journal in PostgreSQL",
    isSecret: true,
    ...optional(url("redis", "rediss")),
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
  maxPayloadBytes: {
    env: "TIDEGATE_MAX_PAYLOAD_BYTES",
    doc: "Largest payload that a device may send.",
    preset: String(2 ** 20),
    ...wholeNumber(64, 2 ** 26),
  },
  maxDepth: {
    env: "TIDEGATE_MAX_DEPTH",
    doc: "Deepest nesting of JSON in a payload.",
    preset: "64",
    ...wholeNumber(3, 200),
  },
  maxPoints: {
    env: "TIDEGATE_MAX_POINTS",
    doc: "Most points in one payload.",
    preset: "10000",
    ...wholeNumber(1, 500_000),
  },
  maxConnections: {
    env: "TIDEGATE_MAX_CONNECTIONS",
    doc: "Most connections on one port.",
    preset: "100000",
    ...wholeNumber(1, 10_000_000),
  },
  maxDeviceConnections: {
    env: "TIDEGATE_MAX_DEVICE_CONNECTIONS",
    doc: "Most connections of one device to one process. One more ends the oldest.",
    preset: "8",
    ...wholeNumber(1, 10_000),
  },
  connectTimeoutMs: {
    env: "TIDEGATE_CONNECT_TIMEOUT_MS",
    doc: "How long a new connection may take to log in.",
    preset: "10000",
    ...wholeNumber(100, 600_000),
  },
  logLevel: {
    env: "TIDEGATE_LOG_LEVEL",
    doc: "Least severe level that is logged.",
    preset: "info",
    ...oneOf("debug", "info", "warn", "error", "silent"),
  },
} satisfies Record<string, Setting>;

export type SettingName = keyof typeof SETTINGS;

export type Settings = { readonly [Name in SettingName]: z.output<(typeof SETTINGS)[Name]["schema"]> };

export const flagOf = (name: string): string => `--${name.replace(/[A-Z]/g, (c) => `-${c.toLowerCase()}`)}`;

/** A flag wins over its variable, and an empty value counts as none. */
export function readSettings(
  flags: Partial<Record<SettingName, string | boolean>>,
  env: Record<string, string | undefined>,
): Settings {
  const entries = Object.entries<Setting>(SETTINGS).map(([name, setting]) => {
    const flag = flags[name as SettingName];
    const typed = String(flag ?? env[setting.env] ?? "");
    const given = setting.isSecret ? typed : typed.trim();
    const result = setting.schema.safeParse(given || setting.preset);
    if (result.success) return [name, result.data];
    const source = flag === undefined ? setting.env : flagOf(name);
    throw cannotStart(
      setting.isSecret ? `${source} is not valid.` : `${source} is ${quoted(given)}.`,
      `It must be ${setting.expects}.`,
    );
  });
  const settings = Object.fromEntries(entries) as Settings;
  if (settings.role !== "all" && !(settings.databaseUrl && settings.redisUrl)) {
    throw cannotStart(
      `The ${settings.role} role shares its work with other processes.`,
      "Set DATABASE_URL and REDIS_URL, or leave the role at all.",
    );
  }
  return settings;
}
