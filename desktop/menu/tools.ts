import { formatDate } from "../../core/channels/template.js";
import type { ToolStatus } from "../runyard/yard.js";
import { type Entry, type Item, SEPARATOR } from "./format.js";

const WARNING = "⚠︎";

const STATES = {
  stopped: ["⚪", "Stopped"],
  starting: ["🟡", "Starting…"],
  running: ["🟢", "Running"],
  stopping: ["🟡", "Stopping…"],
  error: ["🔴", "Error"],
  unknown: ["⚪", "Unknown"],
  paused: ["⚪", "Paused"],
  healthy: ["🟢", "Healthy"],
  failing: ["🔴", "Failing"],
} as const;

const isFailing = ({ state }: ToolStatus): boolean => state === "failing";

const actionItems = ({ id, actions }: ToolStatus): Item[] =>
  actions
    .filter(({ isShown }) => isShown)
    .map(({ label, result }) => ({
      text: result ? `${label}: ${result}` : label,
      click: { do: "act", tool: id, action: label },
    }));

function serviceItems(tool: ToolStatus): Item[] {
  const { id, name, state = "stopped", port, error, logs } = tool;
  const [dot, words] = STATES[state];
  const verb = state === "stopped" || state === "error" ? "Start" : "Stop";
  return [
    { text: `${dot} ${name} • ${state === "running" && port ? `:${port}` : words}`, isHeading: true },
    ...(error ? [{ text: error }] : []),
    { text: verb, click: { do: "act", tool: id, action: verb.toLowerCase() } },
    {
      text: "View Logs",
      items: logs.map(({ label }) => ({ text: label, click: { do: "openLog", tool: id, label } })),
    },
    ...actionItems(tool),
  ];
}

function probeItem(tool: ToolStatus): Item {
  const { id, name, state = "unknown", endpoint = "", lastCheck, error } = tool;
  const outcome = lastCheck?.ok ? `OK in ${lastCheck.latencyMs} ms` : "failed";
  return {
    text: `${STATES[state][0]} ${name}`,
    items: [
      { text: endpoint, click: { do: "copyEndpoint", tool: id } },
      {
        text: lastCheck
          ? `Checked at ${formatDate(lastCheck.ts, "HH:mm:ss")}: ${outcome}`
          : "Not checked yet",
      },
      ...(isFailing(tool) && error ? [{ text: error }] : []),
      state === "paused"
        ? { text: "▶ Resume", click: { do: "resume", tool: id } }
        : { text: "⏸ Pause", click: { do: "pause", tool: id } },
      { text: "Check Now", click: { do: "check", tool: id } },
      { text: "View Logs", click: { do: "openLog", tool: id, label: "checks" } },
    ],
  };
}

/** The tools of one group, or those of none. */
export function toolEntries(tools: ToolStatus[], group?: string): Entry[] {
  const itemsOf = (tool: ToolStatus): Item[] => {
    if (tool.type === "service") return serviceItems(tool);
    if (tool.type === "probe") return [probeItem(tool)];
    if (tool.type === "shortcut") return [{ text: tool.name, isHeading: true }, ...actionItems(tool)];
    const hasTrouble = tools.some((member) => member.group === tool.id && isFailing(member));
    const items = [...actionItems(tool), ...toolEntries(tools, tool.id)];
    return [{ text: hasTrouble ? `${tool.name} ${WARNING}` : tool.name, items }];
  };
  return tools.filter((tool) => tool.group === group).flatMap((tool) => [...itemsOf(tool), SEPARATOR]);
}

export function toolsTitle(tools: ToolStatus[]): Item {
  const starting = tools.filter(({ state }) => state === "starting").map(({ name }) => name);
  const running = tools.filter(({ state }) => state === "running");
  const summary = starting.length > 0 ? `Starting ${starting.join(", ")}…` : `${running.length} running`;
  return {
    text: [
      starting.length + running.length > 0 ? summary : "Tidegate",
      ...(tools.some(isFailing) ? [WARNING] : []),
    ].join(" "),
    tooltip: running.map(({ name, port }) => (port ? `${name} :${port}` : name)).join(", "),
  };
}
