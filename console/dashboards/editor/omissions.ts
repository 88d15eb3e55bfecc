import type { Widget } from "../format.js";

/** What a widget still needs before it can work. The stored format is more lenient, so that any file opens. */
export function omissionIn({ type, source, settings, actions }: Widget): string | undefined {
  const {
    key,
    keys = [],
    method,
    min,
    max,
  } = settings as Partial<Record<"key" | "method", string>> & {
    keys?: string[];
    min: number;
    max: number;
  };
  if (source?.kind === "entity" && !source.id) return "Choose the entity to show.";
  if ((type === "value" || type === "gauge") && !key) return "Choose the key to show.";
  if ((type === "chart" || type === "timeseriesTable") && keys.length === 0) return "Add a key to show.";
  if (keys.includes("")) return "Fill in or remove the empty key.";
  if (type === "gauge" && min >= max) return "Max must be greater than Min.";
  if ((type === "rpcSwitch" || type === "rpcButton") && !method) return "Name the method to call.";
  if (actions.some(({ name }) => !name.trim())) return "Give each action a name.";
  return undefined;
}
