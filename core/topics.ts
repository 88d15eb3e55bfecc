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
