export const PROBE_STATUSES = ["unknown", "healthy", "failing", "paused"] as const;

export type ProbeStatus = (typeof PROBE_STATUSES)[number];

export interface ProbeState {
  status: ProbeStatus;
  /** Failed checks in a row. */
  failures: number;
}

export interface ProbeChange {
  probe: string;
  status: ProbeStatus;
  previous: ProbeStatus;
  endpoint: string;
  ts: number;
  error?: string | undefined;
}

export const initialState = (isActive: boolean): ProbeState => ({
  status: isActive ? "unknown" : "paused",
  failures: 0,
});

/** A paused probe can be checked by hand, and stays paused. */
export function stateAfter(state: ProbeState, isOk: boolean, failureThreshold: number): ProbeState {
  if (state.status === "paused") return state;
  if (isOk) return { status: "healthy", failures: 0 };
  const failures = state.failures + 1;
  return { status: failures >= failureThreshold ? "failing" : state.status, failures };
}

/** The healthy share of the time from `from` to `to` that was healthy or failing. Changes come oldest first. */
export function uptimeOf(
  changes: { ts: number; status: ProbeStatus }[],
  from: number,
  to: number,
): number | null {
  const spent = { unknown: 0, healthy: 0, failing: 0, paused: 0 };
  changes.forEach(({ ts, status }, at) => {
    spent[status] += Math.max(0, Math.min(changes[at + 1]?.ts ?? to, to) - Math.max(ts, from));
  });
  const watched = spent.healthy + spent.failing;
  return watched > 0 ? spent.healthy / watched : null;
}
