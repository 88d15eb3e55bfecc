import type { LocalChannel } from "./channels/channels.js";
import type { Action } from "./odak/actions.js";
import type { Places } from "./places.js";
import type { ToolStatus } from "./runyard/yard.js";

/** What the agent's own user may ask of it, from a terminal or the menu. */
export type ControlRequest =
  /** `isFresh` asks the server for its channels first. */
  | { do: "status"; isFresh: boolean }
  | { do: "act"; tool: string; action: string }
  | { do: "check" | "pause" | "resume" | "copyEndpoint"; tool: string }
  | { do: "openLog"; tool: string; label: string }
  | { do: "url"; url: string }
  | { do: "link" | "open" | "copy" | "delete"; channel: string; id: string }
  | { do: "clear" | "compose" | "seen"; channel: string }
  | { do: "edit" | "reload" | "quit" };

export interface AgentStatus {
  pid: number;
  places: Places;
  /** "connected", or why not. */
  server: string;
  /** Entries that wait for the server. */
  outbox: number;
  problems: string[];
  /** Likely mistakes in the files that are in use. */
  warnings: string[];
  tools: ToolStatus[];
  channels: LocalChannel[];
  actions: Action[];
}
