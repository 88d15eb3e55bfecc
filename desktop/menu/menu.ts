import type { AgentStatus } from "../requests.js";
import { channelEntries, channelTitle } from "./channels.js";
import { type Entry, type Item, SEPARATOR } from "./format.js";
import { toolEntries, toolsTitle } from "./tools.js";

export interface Menu {
  title: Item;
  entries: Entry[];
}

const AGENT_ITEMS: Item[] = [
  { text: "Edit Configuration", click: { do: "edit" } },
  { text: "Reload Configuration", click: { do: "reload" } },
  { text: "Quit Tidegate", click: { do: "quit" } },
];

/** A menu has no room for the folder of the file that a problem is in. */
const problemItem = (problem: string): Item => ({ text: `⚠︎ ${problem.replace(/^\S*\//, "")}` });

/** Everything in one menu, or one channel as a menu-bar element of its own. */
export function buildMenu(status: AgentStatus | undefined, onlyChannel?: string): Menu {
  if (!status) return { title: { text: "Tidegate off" }, entries: [{ text: "The agent is not running." }] };
  const { tools, problems, warnings, server } = status;
  if (onlyChannel !== undefined) {
    const channel = status.channels.find(({ name }) => name === onlyChannel);
    if (!channel) return { title: { text: onlyChannel }, entries: [{ text: "No messages yet." }] };
    return { title: channelTitle(channel), entries: channelEntries(channel) };
  }
  const channels = status.channels.filter(({ display }) => display.outputs.menuBar);
  return {
    title: tools.length === 0 && channels[0] ? channelTitle(channels[0]) : toolsTitle(tools),
    entries: [
      ...problems.map(problemItem),
      ...toolEntries(tools),
      ...channels.flatMap((channel): Entry[] => [...channelEntries(channel), SEPARATOR]),
      { text: `Server: ${server}` },
      ...(warnings.length > 0 ? [{ text: "Configuration Issues", items: warnings.map(problemItem) }] : []),
      ...AGENT_ITEMS,
    ],
  };
}
