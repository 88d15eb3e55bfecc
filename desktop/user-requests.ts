import { readContent } from "../core/channels/message.js";
import { readChannelUrl } from "../core/channels/url.js";
import { succeedsWithin } from "../core/pacing/async.js";
import { invalid, notFound, quoted } from "../core/errors.js";
import type { Channels } from "./channels/channels.js";
import { followLink, runOpen } from "./channels/open.js";
import type { Action } from "./odak/actions.js";
import type { Places } from "./places.js";
import type { Reloading } from "./reloading.js";
import type { AgentStatus, ControlRequest } from "./requests.js";
import { writeAutoStart } from "./runyard/config.js";
import { describeResult } from "./runyard/probe.js";
import type { Config } from "./runyard/schema.js";
import type { Yard } from "./runyard/yard.js";
import type { Children } from "./system/children.js";
import { askForText, openPath, writeClipboard } from "./system/desktop.js";

export interface AgentParts {
  places: Places;
  config: Reloading<Config>;
  actions: Reloading<Action[]>;
  children: Children;
  yard: Yard;
  channels: Channels;
  applyConfig(): Promise<void>;
  status(): AgentStatus;
  quit(): void;
}

/** A menu must not hang on a slow server. */
const REFRESH_MS = 2000;

async function reload(agent: AgentParts): Promise<void> {
  agent.config.reload();
  agent.actions.reload();
  await agent.applyConfig();
  const problem = agent.config.problem ?? agent.actions.problem;
  if (problem) throw invalid(problem);
}

async function setPaused(agent: AgentParts, name: string, isPaused: boolean): Promise<string> {
  const probe = agent.yard.probe(name);
  writeAutoStart(agent.places.config, name, !isPaused);
  agent.config.reload();
  await agent.applyConfig();
  return `${name} is ${probe.state.status}`;
}

function takeUrl(channels: Channels, url: string): void {
  const request = readChannelUrl(url);
  if ("content" in request) channels.post(request.channel, "url", [request.content]);
  else channels.setContext(request.channel, request.context);
}

export async function answerUser(agent: AgentParts, request: ControlRequest): Promise<unknown> {
  const { yard, channels } = agent;
  switch (request.do) {
    case "status":
      if (request.isFresh) await succeedsWithin(channels.refresh(), REFRESH_MS);
      return agent.status();
    case "act":
      return (
        yard.act(request.tool, request.action) ??
        Promise.reject(invalid(`${quoted(request.tool)} has no action ${quoted(request.action)}.`))
      );
    case "check": {
      const result = await yard.probe(request.tool).check();
      return result.ok ? describeResult(result) : Promise.reject(invalid(describeResult(result)));
    }
    case "pause":
    case "resume":
      return setPaused(agent, request.tool, request.do === "pause");
    case "copyEndpoint":
      return writeClipboard(yard.statusOf(request.tool).endpoint ?? "");
    case "openLog": {
      const log = yard.statusOf(request.tool).logs.find(({ label }) => label === request.label);
      return log ? openPath(log.path) : Promise.reject(notFound(`The log ${quoted(request.label)}`));
    }
    case "url":
      return takeUrl(channels, request.url);
    case "link":
      return followLink(channels.take(request.channel, request.id));
    case "open":
      return runOpen(channels.take(request.channel, request.id), agent.config.value.tidegate.allowOpen);
    case "copy":
      return writeClipboard(channels.take(request.channel, request.id).text);
    case "delete":
      return channels.delete(request.channel, request.id);
    case "clear":
      return channels.delete(request.channel);
    case "seen":
      return void channels.markSeen(request.channel);
    case "compose": {
      const text = await askForText(`New message in ${request.channel}`);
      return text ? channels.post(request.channel, "cli", [readContent({ text })]) : undefined;
    }
    case "edit":
      return openPath(agent.places.config);
    case "reload":
      return reload(agent);
    case "quit":
      return agent.quit();
    default:
      throw invalid("The agent does not know this request.", "Restart it after an upgrade.");
  }
}
