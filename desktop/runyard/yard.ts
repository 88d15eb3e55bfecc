import { existsSync } from "node:fs";
import type { CheckResult } from "../../core/contracts/monitoring.js";
import { invalid, messageOf, quoted } from "../../core/errors.js";
import { endpointOf } from "../../core/probes/definition.js";
import { type ProbeChange, type ProbeStatus, uptimeOf } from "../../core/probes/state.js";
import { LogFile, logPath } from "../log-file.js";
import { isShown, runAction } from "./actions.js";
import { findTool, toolsOf } from "./config.js";
import { Probe, type ProbeListener } from "./probe.js";
import { type Config, configSchema, type ServiceTool, type Tool } from "./schema.js";
import { Service, type ServiceState } from "./service.js";
import { directoryOf, type Surroundings, Workplace } from "./workplace.js";

export interface ToolStatus {
  id: string;
  name: string;
  type: Tool["type"];
  group?: string | undefined;
  state?: ServiceState | ProbeStatus | undefined;
  error?: string | undefined;
  port?: number | undefined;
  ports?: Record<string, number> | undefined;
  directory?: string;
  endpoint?: string;
  lastCheck?: CheckResult | undefined;
  uptime?: number | null;
  history?: ProbeChange[];
  actions: { label: string; isShown: boolean; result?: string | undefined }[];
  logs: { label: string; path: string }[];
}

export interface YardParts extends Surroundings {
  log: LogFile;
  probeListener: ProbeListener;
  onChange: () => void;
}

const RESULT_SHOWN_MS = 3000;

/** The tools of the agent's file, running. */
export class Yard {
  private config: Config = configSchema.parse({});
  private readonly services = new Map<string, { service: Service; recipe: string }>();
  private readonly probes = new Map<string, Probe>();
  private readonly results = new WeakMap<object, { text: string; until: number }>();
  private applied: Promise<void> = Promise.resolve();
  private isClosed = false;

  constructor(private readonly parts: YardParts) {}

  /** A service whose commands are unchanged runs on. One that changed while it ran starts again. */
  apply(config: Config): Promise<void> {
    return (this.applied = this.applied.then(async () => {
      if (config === this.config || this.isClosed) return;
      const tools = new Map(toolsOf(config).map(({ id, tool }) => [id, tool]));
      const wasActive = await this.retire(config, tools);
      this.config = config;
      for (const [id, tool] of tools) {
        if (tool.type === "service") this.keepService(id, tool, wasActive.get(id) ?? tool.autoStart);
        if (tool.type !== "probe") continue;
        const log = new LogFile(logPath(this.parts.places.logs, id));
        if (this.probes.has(id)) this.probes.get(id)!.update(tool);
        else this.probes.set(id, new Probe(id, tool, log, this.parts.probeListener));
      }
      this.parts.onChange();
    }));
  }

  statusOf(name: string): ToolStatus {
    const { id } = findTool(this.config, name);
    return this.status().find((status) => status.id === id)!;
  }

  probe(name: string): Probe {
    const probe = this.probes.get(findTool(this.config, name).id);
    if (!probe) throw invalid(`${quoted(name)} is not a probe.`);
    return probe;
  }

  /** Start, stop, restart, or the label of an action. Undefined if the tool has no such thing. */
  act(name: string, verb: string): Promise<string> | undefined {
    if (this.isClosed) throw invalid("The agent is stopping.");
    const { id, tool } = findTool(this.config, name);
    const service = this.services.get(id)?.service;
    if (service && (verb === "start" || verb === "stop" || verb === "restart"))
      return service[verb]().then(() => `${id} is ${service.state}`);
    if (tool.type === "probe") return undefined;
    const labelled = tool.actions.filter(({ label }) => label === verb);
    if (labelled.length === 0) return undefined;
    const action = labelled.find((candidate) => isShown(candidate, service));
    if (!action) throw invalid(`${quoted(verb)} is offered only while ${id} is ${labelled[0]!.showWhen}.`);
    const outcome = runAction(action, new Workplace(id, tool, this.config, this.parts), service);
    const show = (text: string): unknown =>
      this.results.set(action, { text, until: Date.now() + RESULT_SHOWN_MS });
    if (action.healthCheck) void outcome.catch(messageOf).then(show);
    return outcome;
  }

  status(): ToolStatus[] {
    return toolsOf(this.config).map(({ id, tool, group }) => {
      const named = { id, name: tool.name, type: tool.type, group };
      if (tool.type === "probe") return { ...named, endpoint: endpointOf(tool), ...this.probeStatus(id) };
      const service = this.services.get(id)?.service;
      const commands = tool.type === "service" ? [...tool.startCommands, ...tool.stopCommands] : [];
      return {
        ...named,
        directory: directoryOf(tool, this.parts.places),
        state: service?.state,
        error: service?.error,
        port: service?.port,
        ports: service && Object.fromEntries(service.ports),
        actions: tool.actions.map((action) => {
          const { text, until = 0 } = this.results.get(action) ?? {};
          const result = until > Date.now() ? text : undefined;
          return { label: action.label, isShown: isShown(action, service), result };
        }),
        logs: [...new Set(["install", ...commands.map(({ label }) => label), "actions"])]
          .map((label) => ({ label, path: logPath(this.parts.places.logs, id, label) }))
          .filter(({ path }) => existsSync(path)),
      };
    });
  }

  async close(): Promise<void> {
    this.isClosed = true;
    await this.applied;
    for (const probe of this.probes.values()) probe.close();
    await Promise.all(Array.from(this.services.values(), ({ service }) => service.stop()));
  }

  private probeStatus(id: string): Omit<ToolStatus, "id" | "name" | "type"> {
    const probe = this.probes.get(id);
    return {
      state: probe?.state.status,
      error: probe?.last?.error,
      lastCheck: probe?.last,
      uptime: uptimeOf(probe?.changes ?? [], 0, Date.now()),
      history: probe?.changes ?? [],
      actions: [],
      logs: probe ? [{ label: "checks", path: probe.log.path }] : [],
    };
  }

  /** Ends what the new file drops or changes. Returns, for those services, whether they were running. */
  private async retire(config: Config, tools: Map<string, Tool>): Promise<Map<string, boolean>> {
    for (const [id, probe] of this.probes) {
      if (tools.get(id)?.type !== "probe" && this.probes.delete(id)) probe.close();
    }
    const outdated = [...this.services].filter(([id, { recipe }]) => {
      const tool = tools.get(id);
      return tool?.type !== "service" || recipeOf(tool, config) !== recipe;
    });
    const wasActive = new Map(outdated.map(([id, { service }]) => [id, service.state !== "stopped"]));
    await Promise.all(outdated.map(([, { service }]) => service.retire()));
    for (const [id] of outdated) this.services.delete(id);
    return wasActive;
  }

  private keepService(id: string, tool: ServiceTool, shouldStart: boolean): void {
    if (this.services.has(id)) return;
    const service = new Service(tool, new Workplace(id, tool, this.config, this.parts), this.parts.onChange);
    this.services.set(id, { service, recipe: recipeOf(tool, this.config) });
    if (shouldStart)
      service.start().catch((error: unknown) => this.parts.log.note(`${id}: ${messageOf(error)}`));
  }
}

const recipeOf = (tool: ServiceTool, { paths, advanced }: Config): string =>
  JSON.stringify([{ ...tool, actions: [], autoStart: false }, paths, advanced]);
