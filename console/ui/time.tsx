import { type ReactNode, useEffect, useState } from "react";

const UNITS: [name: string, ms: number][] = [
  ["d", 86_400_000],
  ["h", 3_600_000],
  ["min", 60_000],
  ["s", 1000],
];

export const formatTime = (ts: number): string =>
  new Date(ts).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "medium" });

export function formatDuration(ms: number): string {
  const [name, size] = UNITS.find(([, unit]) => ms >= unit) ?? ["ms", 1];
  return `${Math.floor(ms / size)} ${name}`;
}

export function useNow(everyMs: number): number {
  const [now, setNow] = useState(Date.now);
  useEffect(() => {
    const timer = setInterval(() => setNow(Date.now()), everyMs);
    return () => clearInterval(timer);
  }, [everyMs]);
  return now;
}

/** "3 min ago", with the full time as its tooltip. */
export function Ago({ ts }: { ts: number | null | undefined }): ReactNode {
  useNow(5000);
  if (!ts) return <span className="muted">never</span>;
  const age = Date.now() - ts;
  const span = formatDuration(Math.abs(age));
  return (
    <time title={formatTime(ts)}>
      {Math.abs(age) < 5000 ? "just now" : age > 0 ? `${span} ago` : `in ${span}`}
    </time>
  );
}
