import { randomUUID } from "node:crypto";
import { join } from "node:path";
import { NEWS_SIGNAL } from "../core/contracts/agent-protocol.js";
import { deferred, succeedsWithin } from "../core/pacing/async.js";
import { messageOf } from "../core/errors.js";
import { Announcer } from "./channels/announcer.js";
import { Channels } from "./channels/channels.js";
import { News } from "./channels/news.js";
import { WatchedFiles } from "./channels/watched-files.js";
import { serveControl } from "./control.js";
import { LogFile, logPath } from "./log-file.js";
import { type Action, parseActions } from "./odak/actions.js";
import { issuesOf } from "./odak/validate.js";
import type { Places } from "./places.js";
import { Reloading } from "./reloading.js";
import type { AgentStatus } from "./requests.js";
import { parseConfig } from "./runyard/config.js";
import type { Config } from "./runyard/schema.js";
import { Yard } from "./runyard/yard.js";
import { serverCommands } from "./server-commands.js";
import { Commands } from "./server/commands.js";
import { Link } from "./server/link.js";
import type { Login } from "./server/login.js";
import { Outbox } from "./server/outbox.js";
import { Reports } from "./server/reports.js";
import { Children } from "./system/children.js";
import { type AgentParts, answerUser } from "./user-requests.js";

const LAST_REPORT_MS = 2000;

class Agent implements AgentParts {
  readonly config: Reloading<Config>;
  readonly actions: Reloading<Action[]>;
  readonly children = new Children();
  readonly yard: Yard;
  readonly channels: Channels;
  private readonly link: Link;
  private readonly outbox: Outbox | undefined;
  private readonly reports: Reports;
  private readonly commands: Commands;
  private readonly news: News;
  private readonly watched: WatchedFiles;

  constructor(
    readonly places: Places,
    private readonly login: Login | undefined,
    private readonly log: LogFile,
    readonly quit: () => void,
  ) {
    const link = (this.link = new Link(log));
    const outbox = (this.outbox =
      login && new Outbox(join(places.state, "outbox.json"), link, log, () => this.reports.changed()));
    this.config = new Reloading(places.config, parseConfig, log);
    this.actions = new Reloading(places.actions, parseActions, log, issuesOf);
    this.reports = new Reports(link, () => this.status());
    const announcer = new Announcer(() => this.config.value.tidegate.channels, log);
    this.channels = new Channels(join(places.state, "channels.json"), { link, outbox, announcer });
    this.news = new News(join(places.state, "news.json"), { link, log, channels: this.channels });
    this.watched = new WatchedFiles(places, this.channels);
    this.yard = new Yard({
      places,
      log,
      children: this.children,
      onChange: () => this.reports.changed(),
      probeListener: {
        checked: (probe, result) => this.reports.addCheck(probe, result),
        changed: (change) => {
          this.reports.changed();
          try {
            outbox?.add([{ method: "tidegate.probeChanged", params: { ...change, id: randomUUID() } }]);
          } catch (error) {
            log.note(
              `The server will not hear that ${change.probe} is ${change.status}: ${messageOf(error)}`,
            );
          }
        },
      },
    });
    this.commands = new Commands(join(places.state, "commands.json"), {
      link,
      log,
      handlers: serverCommands(this),
    });
  }

  async start(): Promise<void> {
    this.config.onChange = () => void this.applyConfig();
    this.actions.onChange = () => this.reports.changed();
    await this.applyConfig();
    if (!this.login) return;
    await this.link.open(this.login, {
      command: (requestId, method, params) =>
        method === NEWS_SIGNAL ? this.news.fetch() : this.commands.receive(requestId, method, params),
      connected: () => {
        this.reports.reconnected();
        this.outbox?.wake();
        void this.commands.sendReplies();
        this.news.fetch();
        this.channels.refresh().catch(() => undefined);
      },
    });
  }

  async applyConfig(): Promise<void> {
    this.watched.apply(this.config.value.tidegate.watch);
    await this.yard.apply(this.config.value);
    this.reports.changed();
  }

  status(): AgentStatus {
    return {
      pid: process.pid,
      places: this.places,
      server: this.link.problem ?? "connected",
      outbox: this.outbox?.length ?? 0,
      problems: [
        this.config.problem ?? [],
        this.actions.problem ?? [],
        this.watched.problems,
        this.outbox?.problems ?? [],
      ].flat(),
      warnings: [...this.config.warnings, ...this.actions.warnings],
      tools: this.yard.status(),
      channels: this.channels.all,
      actions: this.actions.value,
    };
  }

  async stop(): Promise<void> {
    for (const part of [this.config, this.actions, this.watched]) part.close();
    await this.yard.close();
    await this.children.close(this.config.value.advanced.sigTermGracePeriod * 1000);
    const lastWords = Promise.all([this.reports.send(), this.commands.sendReplies()]);
    await succeedsWithin(lastWords, LAST_REPORT_MS);
    await this.link.close();
    await Promise.all([this.reports.close(), this.news.close(), this.outbox?.close()]);
    this.log.note("Stopped.");
  }
}

/** Runs the agent until it is told to stop. */
export async function runAgent(places: Places, login: Login | undefined): Promise<void> {
  const log = new LogFile(logPath(places.logs, "agent"), process.stderr);
  // The terminal that it was started from may close.
  process.stderr.on("error", () => undefined);
  const [started, stop] = [deferred<Agent>(), deferred()];
  const control = await serveControl(places, async (request) => answerUser(await started.promise, request));
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => stop.resolve());
  const agent = new Agent(places, login, log, stop.resolve);
  try {
    await agent.start();
    started.resolve(agent);
    log.note(`Ready, with ${places.config} and ${places.actions}.`);
    await stop.promise;
  } finally {
    await agent.stop();
    control.close();
  }
}
