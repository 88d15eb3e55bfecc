export interface RedisNode {
  host: string;
  port: number;
}

/** What REDIS_URL says. */
export interface RedisLocation {
  /** The server; some nodes of a cluster; or, with `masterName`, the sentinels. */
  nodes: RedisNode[];
  masterName: string | undefined;
  db: number;
  username: string | undefined;
  password: string | undefined;
  isTls: boolean;
  options: Partial<Record<(typeof OPTIONS)[number], string>>;
}

const OPTIONS = ["ca", "cert", "key", "servername", "sentinelUsername", "sentinelPassword"] as const;

export const REDIS_URL_FORM =
  "redis://[user:password@]host:port[,host:port][/db] or redis+sentinel://…/master[/db], with rediss for TLS";

// The URL class takes only one host.
const FORM =
  /^(?:redis|valkey)(s?)(\+sentinel)?:\/\/(?:(?:([^:@/]*):)?([^/]*|[^?@]*)@)?([^/?@]*)((?:\/[^/?@]*)*)(?:\?(.*))?$/i;

/** Nothing, if `url` is not in that form. As for redis-cli, a login without a colon is the password. */
export function parseRedisUrl(url: string): RedisLocation | undefined {
  const [, secure, sentinel, username, password, hosts, path = "", query = ""] = FORM.exec(url) ?? [];
  const parts = path.split("/").filter(Boolean);
  const masterName = sentinel ? parts.shift() : undefined;
  const options = Object.fromEntries(new URLSearchParams(query));
  const isKnown = (name: string): boolean => OPTIONS.some((option) => option === name);
  if (
    hosts === undefined ||
    (sentinel && !masterName) ||
    !/^\d*$/.test(parts.join("/")) ||
    !Object.keys(options).every(isKnown)
  )
    return undefined;
  try {
    const nodes = hosts.split(",").map((node): RedisNode => {
      const isLeftOut = node.startsWith(":") || (hosts === "" && !url.endsWith("//"));
      const { hostname, port } = new URL(`redis://${isLeftOut ? "127.0.0.1" : ""}${node}`);
      if (!hostname) throw new RangeError("a host is missing");
      return { host: hostname.replace(/^\[|\]$/g, ""), port: Number(port || (sentinel ? 26379 : 6379)) };
    });
    const decoded = (text: string | undefined): string | undefined =>
      text ? decodeURIComponent(text) : undefined;
    return {
      nodes,
      masterName,
      db: Number(parts[0] ?? 0),
      username: decoded(username),
      password: decoded(password),
      isTls: Boolean(secure),
      options,
    };
  } catch {
    return undefined;
  }
}
