import type { TailUpdate } from "../../../core/contracts/live.js";
import { parseJson } from "../../../core/json/parse.js";
import { stringifyJson } from "../../../core/json/stringify.js";
import { printable } from "../../output.js";

const KINDS = {
  TIME_SERIES: "telemetry",
  CLIENT_SCOPE: "client",
  SHARED_SCOPE: "shared",
  SERVER_SCOPE: "server",
  DIAGNOSTIC: "diagnostic",
};

const timeText = (ts: number): string => new Date(ts).toJSON() ?? String(ts);

/** One line for each diagnostic, and one for the values that share a time. */
export function linesOf(device: string, update: TailUpdate, asJson = false): string {
  const kind = KINDS[update.kind];
  const line = (ts: number, fields: object, text: string): string =>
    `${asJson ? stringifyJson({ ts, device, kind, ...fields }) : printable(`${timeText(ts)}  ${device}  ${kind}  ${text}`)}\n`;

  if (update.kind === "DIAGNOSTIC") {
    return update.points
      .map(([code, ts, json]) => {
        const details = JSON.parse(json ?? "{}") as { message: string; payload: string | null };
        const payload = details.payload ? `  Payload: ${details.payload.slice(0, 200)}` : "";
        return line(ts, { code, ...details }, `${code}: ${details.message}${payload}`);
      })
      .join("");
  }
  const byTime = new Map<number, TailUpdate["points"]>();
  for (const point of update.points) {
    // It changes with every message, and says no more than the message does.
    if (update.kind === "SERVER_SCOPE" && point[0] === "lastActivityTime") continue;
    const ts = point[2] === null ? Date.now() : point[1];
    if (!byTime.has(ts)) byTime.set(ts, []);
    byTime.get(ts)!.push(point);
  }
  return Array.from(byTime, ([ts, points]) =>
    line(
      ts,
      { values: Object.fromEntries(points.map(([key, , json]) => [key, parseJson(json ?? "null")])) },
      points.map(([key, , json]) => (json === null ? `${key} deleted` : `${key}=${json}`)).join(" "),
    ),
  ).join("");
}
