import { parseJson } from "../json/parse.js";
import { displayText } from "../json/stringify.js";
import { getKey } from "../json/value.js";
import type { ChannelMessage } from "./message.js";

const VARIABLE = /\{(\w+)(?:([#.])([^{}]*))?\}/g;
const DATE_FIELD = /'([^']*)'|([yYMdEHhmsSa])\2*/g;

const UNITS: [Intl.RelativeTimeFormatUnit, seconds: number][] = [
  ["year", 31_536_000],
  ["month", 2_592_000],
  ["week", 604_800],
  ["day", 86_400],
  ["hour", 3600],
  ["minute", 60],
  ["second", 1],
];

const MONTHS = "January February March April May June July August September October November December".split(
  " ",
);
const WEEKDAYS = "Sunday Monday Tuesday Wednesday Thursday Friday Saturday".split(" ");

function dateField(date: Date, letter: string, width: number): string {
  const padded = (value: number): string => String(value).padStart(width, "0");
  const named = (name = ""): string => (width < 4 ? name.slice(0, 3) : name);
  switch (letter) {
    // Unicode's "Y" is the year of the week, which is wrong around New Year and never what is meant.
    case "y":
    case "Y":
      return padded(width === 2 ? date.getFullYear() % 100 : date.getFullYear());
    case "M":
      return width < 3 ? padded(date.getMonth() + 1) : named(MONTHS[date.getMonth()]);
    case "d":
      return padded(date.getDate());
    case "E":
      return named(WEEKDAYS[date.getDay()]);
    case "H":
      return padded(date.getHours());
    case "h":
      return padded(date.getHours() % 12 || 12);
    case "m":
      return padded(date.getMinutes());
    case "s":
      return padded(date.getSeconds());
    case "S":
      return String(date.getMilliseconds()).padStart(3, "0").padEnd(width, "0").slice(0, width);
    default:
      return date.getHours() < 12 ? "AM" : "PM";
  }
}

/** Unicode date patterns, in local time. Luxon gives several of these letters other meanings. */
export function formatDate(ts: number, pattern: string): string {
  const date = new Date(ts);
  return pattern.replace(DATE_FIELD, (field, literal: string | undefined, letter: string) =>
    literal === undefined ? dateField(date, letter, field.length) : literal || "'",
  );
}

export function relativeTime(ts: number, now: number): string {
  const passed = (now - ts) / 1000;
  const [unit, length] = UNITS.find(([, seconds]) => passed >= seconds) ?? [];
  if (!unit || !length) return "just now";
  const count = Math.floor(passed / length);
  return `${count} ${unit}${count === 1 ? "" : "s"} ago`;
}

function jsonField(text: string, path: string): string {
  try {
    let value: unknown = parseJson(text);
    for (const key of path.split(".")) value = getKey(Object(value) as Record<string, unknown>, key);
    return displayText(value ?? "");
  } catch {
    return "";
  }
}

/** Unknown variables stay as written, and what is filled in is not searched for more. */
export function renderMessage(template: string, message: ChannelMessage, now = Date.now()): string {
  const plain: Record<string, string> = {
    message: message.text,
    channel: message.channel,
    provider: message.provider,
    source: message.source ?? "",
    message_id: message.id,
    link: message.link ?? "",
    open: message.open ?? "",
    relativeTime: relativeTime(message.createdAt, now),
    message_context: message.messageContext ?? "",
    channel_context: message.channelContext ?? "",
  };
  return template.replace(VARIABLE, (whole, name: string, mark: string | undefined, detail: string) => {
    if (name === "message" && mark === ".") return jsonField(message.text, detail);
    if ((name === "date" || name === "time") && mark !== ".")
      return formatDate(message.createdAt, detail || (name === "date" ? "MM/dd/yyyy" : "HH:mm:ss"));
    return (mark ? undefined : getKey(plain, name)) ?? whole;
  });
}
