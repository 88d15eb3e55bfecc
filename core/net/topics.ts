/** Whether `filter` follows MQTT's rules for wildcards [MQTT-4.7.1]. */
export function isValidFilter(filter: string): boolean {
  const levels = filter.split("/");
  const isValid = (level: string, at: number): boolean =>
    level === "+" || (level === "#" ? at === levels.length - 1 : !/[+#\0]/.test(level));
  return filter !== "" && levels.every(isValid);
}

/**
 * Whether `filter` matches `topic`. A "+" in `topic` stands for any number, so that a filter can be
 * tried against a whole family such as "rpc/request/+".
 */
export function matchesTopic(filter: string, topic: string): boolean {
  const [wanted, levels] = [filter.split("/"), topic.split("/")];
  for (const [at, want] of wanted.entries()) {
    if (want === "#") return true;
    const level = levels[at];
    if (level === undefined) return false;
    if (want !== "+" && want !== level && !(level === "+" && /^-?\d+$/.test(want))) return false;
  }
  return wanted.length === levels.length;
}

export const LONGEST_PLAIN_TOPIC = 1024;
export const MOST_PLAIN_LEVELS = 32;

const DEVICE_API = /^(v1\/(devices\/me|gateway)|v2\/(t|a|r|fw|sw)|\/provision)(\/|$)/;

/** Whether a topic, or all that a filter matches, belongs to the device API. No such message enters the broker. */
export const isDeviceTopic = (topic: string): boolean => DEVICE_API.test(topic);

export const isPlainFilter = (filter: string): boolean =>
  Buffer.byteLength(filter) <= LONGEST_PLAIN_TOPIC &&
  filter.split("/").length <= MOST_PLAIN_LEVELS &&
  isValidFilter(filter) &&
  !isDeviceTopic(filter);

/** "$SYS" and "$share" are a broker's own by convention, so nothing is published there. */
export const matchesPlainTopics = (filter: string): boolean =>
  !/^\$(SYS|share)(\/|$)/.test(filter) && isPlainFilter(filter);

/** Whether a message may be published to it. */
export const isPlainTopic = (topic: string): boolean => !/[+#]/.test(topic) && matchesPlainTopics(topic);

/** Whether some topic matches both filters [MQTT-4.7.2-1]. A topic is a filter that matches only itself. */
export const overlaps = (one: string, other: string): boolean =>
  one.startsWith("$") === other.startsWith("$") && levelsOverlap(one, other);

/** Whether patterns allow a topic, or some of what a filter matches. Here wildcards cover "$" too. */
export const allows = (patterns: readonly string[], filter: string): boolean =>
  patterns.some((pattern) => levelsOverlap(pattern, filter));

function levelsOverlap(one: string, other: string): boolean {
  const [ones, others] = [one.split("/"), other.split("/")];
  for (let at = 0; at < Math.max(ones.length, others.length); at++) {
    const [a, b] = [ones[at], others[at]];
    if (a === "#" || b === "#") return true;
    if (a === undefined || b === undefined || (a !== b && a !== "+" && b !== "+")) return false;
  }
  return true;
}

/** A filter's levels before its first wildcard, by which it is looked up. */
export const stemOf = (filter: string): string => filter.replace(/\/?[+#].*$/s, "");

/** The stems of all filters that can match `topic`. */
export function stemsFor(topic: string): string[] {
  const stems = ["", topic];
  for (let at = topic.indexOf("/", 1); at > 0; at = topic.indexOf("/", at + 1))
    stems.push(topic.slice(0, at));
  return stems;
}
