import type { HttpAnswer } from "./http.js";

const LONGEST_PAUSE_MS = 3_600_000;

/** All three forms of RFC 9110 §5.6.7 start with the day's name and are in GMT, which the oldest leaves unsaid. */
function timeOf(date: string): number {
  return /^[a-z]{3,9},? .*\d:\d\d:\d\d/i.test(date)
    ? Date.parse(date.replace(/(:\d\d \d{4})$/, "$1 GMT"))
    : NaN;
}

/** How long a busy host asks to be left alone, up to an hour. Nothing if it names no time that is to come. */
export function retryAfterMs(
  { status, headers }: Pick<HttpAnswer, "status" | "headers">,
  now = Date.now(),
): number | undefined {
  if (status !== 429 && status !== 503) return undefined;
  const [asked = "", date = ""] = [headers["retry-after"], headers.date].map((value) =>
    [value].flat()[0]?.trim(),
  );
  // A date is on the host's clock, which may differ from ours.
  const ms = /^\d+(\.\d+)?$/.test(asked) ? Number(asked) * 1000 : timeOf(asked) - (timeOf(date) || now);
  return ms > 0 ? Math.ceil(Math.min(ms, LONGEST_PAUSE_MS)) : undefined;
}
