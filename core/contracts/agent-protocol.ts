import type { ChannelDisplay } from "../channels/display.js";
import type { ChannelMessage } from "../channels/message.js";
import type { ProbeChange } from "../probes/state.js";

/** What the server may ask of an agent: persistent RPC, by method. Each also carries a `commandId`. */
export interface AgentCommands {
  channelMessage: ChannelMessage & { display?: ChannelDisplay };
  probeCheck: { probe: string };
  serviceAction: { tool: string; action: string };
}

/** One-way RPC: the agent's channels have news. One that is lost only delays them. */
export const NEWS_SIGNAL = "tidegate.news";

export interface NewsItem extends ChannelMessage {
  channelId: string;
  seq: number;
  display: ChannelDisplay;
}

/** An agent's reply to a command, and the server's to a call. The server says `refused` where a retry cannot help. */
export type Reply = { error?: string } & Record<string, unknown>;

/** What an agent may ask of the server: client-side RPC, by method. Repeating a call changes nothing. */
export interface AgentCalls {
  "tidegate.channels": Record<string, never>;
  /** Confirms messages up to a `seq` for each channel id, and asks for those that follow. */
  "tidegate.channelNews": { received: Record<string, number> };
  "tidegate.channelPost": ChannelMessage;
  "tidegate.channelContext": { channel: string; context: string | null };
  /** Without an id, every message up to `until`. */
  "tidegate.channelDelete": { channel: string; id?: string | undefined; until: number };
  "tidegate.probeChanged": ProbeChange & { id: string };
}
