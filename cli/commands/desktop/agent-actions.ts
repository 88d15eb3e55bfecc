import { existsSync } from "node:fs";
import { invalid, messageOf, quoted } from "../../../core/errors.js";
import { askAgent, statusIfRunning } from "../../../desktop/control.js";
import * as setup from "../../../desktop/install/install.js";
import { writeLauncher } from "../../../desktop/install/launcher.js";
import { logPath } from "../../../desktop/log-file.js";
import { decodeClick, hostOf, type MenuHost, printMenu } from "../../../desktop/menu/format.js";
import { buildMenu } from "../../../desktop/menu/menu.js";
import { findPlaces } from "../../../desktop/places.js";
import type { AgentStatus, ControlRequest } from "../../../desktop/requests.js";
import { findLogin, type Login, saveLogin } from "../../../desktop/server/login.js";
import { notify } from "../../../desktop/system/desktop.js";
import { printable, printJson, printTable } from "../../output.js";
import { packageFile } from "../../../platform/package.js";
import { showLogs } from "./logs.js";

export interface DesktopOptions extends Partial<Login> {
  config?: string;
  actions?: string;
  json?: boolean;
  lines?: string;
  follow?: boolean;
  project?: string;
  query?: string;
  select?: string[];
  channel?: string;
  for?: MenuHost;
}

const CLI = packageFile("dist/cli/main.js");

// YAML and the files' schemas are not needed for a menu, which is printed every few seconds.
const fileActions = (): Promise<typeof import("./file-actions.js")> => import("./file-actions.js");

async function tell(options: DesktopOptions, request: ControlRequest): Promise<void> {
  const answer = await askAgent(findPlaces(options), request);
  if (answer) console.log(printable(answer));
}

/** A click or a URL has no terminal to show its failure in. */
async function orNotify(work: Promise<unknown>): Promise<void> {
  await work.catch(async (error: unknown) => {
    await notify({ title: "Tidegate", body: messageOf(error) }).catch(() => undefined);
    throw error;
  });
}

export async function agent(options: DesktopOptions): Promise<void> {
  const places = findPlaces(options);
  const login = findLogin(places, options);
  for (const named of [options.config && places.config, options.actions && places.actions])
    if (named && !existsSync(named)) console.error(`${named} does not exist. It is read once it does.`);
  // Services are not to inherit it.
  delete process.env.TIDEGATE_DESKTOP_TOKEN;
  process.title = "tidegate desktop";
  const { runAgent } = await import("../../../desktop/agent.js");
  await runAgent(places, login);
  process.exit(0);
}

export async function status(options: DesktopOptions): Promise<void> {
  const found = await askAgent<AgentStatus>(findPlaces(options), { do: "status", isFresh: true });
  if (options.json) return printJson(found);
  const { server, outbox, tools, channels, problems, warnings, places } = found;
  console.log(`Server: ${server}${outbox > 0 ? ` (waiting to be sent: ${outbox})` : ""}\n`);
  printTable(
    tools.map(({ id, type, state, port, error, uptime }) => {
      const note = error ?? (uptime == null ? undefined : `${(uptime * 100).toFixed(2)}% up`);
      return { tool: id, type, state, port, note };
    }),
    `No tools in ${places.config}.`,
  );
  if (channels.length > 0) {
    console.log();
    printTable(
      channels.map(({ name, messages }) => ({ channel: name, latest: messages[0]?.text.slice(0, 100) })),
    );
  }
  for (const problem of [...problems, ...warnings]) console.log(`\n${printable(problem)}`);
}

export const act = (options: DesktopOptions, [tool = "", label]: string[], verb: string): Promise<void> =>
  tell(options, { do: "act", tool, action: label ?? verb });

export const ask = (options: DesktopOptions, [tool = ""]: string[], verb: string): Promise<void> =>
  tell(options, { do: verb, tool } as ControlRequest);

export const click = (options: DesktopOptions, [code = ""]: string[]): Promise<void> =>
  orNotify(tell(options, decodeClick(code)));

export async function logs(options: DesktopOptions, [name, label]: string[]): Promise<void> {
  const places = findPlaces(options);
  if (name === undefined) return showLogs([logPath(places.logs, "agent")], options);
  const { tools } = await askAgent<AgentStatus>(places, { do: "status", isFresh: false });
  const tool = tools.find(({ id }) => id === name) ?? tools.find((candidate) => candidate.name === name);
  if (!tool) throw invalid(`The agent's file declares no tool ${quoted(name)}.`);
  const paths = tool.logs.filter((log) => label === undefined || log.label === label).map(({ path }) => path);
  if (paths.length === 0) throw invalid(`${quoted(label ?? name)} has no log yet.`);
  await showLogs(paths, options);
}

export async function menu(options: DesktopOptions): Promise<void> {
  const found = await statusIfRunning(findPlaces(options), true);
  const { title, entries } = buildMenu(found, options.channel);
  const launcher = writeLauncher(found?.places ?? findPlaces(options), CLI, "menu-click");
  console.log(printMenu(title, entries, options.for ?? hostOf(process.env), launcher));
}

export const run = async (options: DesktopOptions, [action = ""]: string[]): Promise<void> =>
  (await fileActions()).run(options, action);

export const validate = async (options: DesktopOptions): Promise<void> =>
  (await fileActions()).validate(options);

export const importFrom = async (options: DesktopOptions, [source = ""]: string[]): Promise<string> =>
  (await fileActions()).importFrom(options, source);

export function url(options: DesktopOptions, [address = ""]: string[]): Promise<void> {
  if (!/^odak:/i.test(address)) return orNotify(tell(options, { do: "url", url: address }));
  return orNotify(importFrom(options, [address]).then((body) => notify({ title: "Tidegate", body })));
}

export async function install(options: DesktopOptions): Promise<void> {
  const places = findPlaces(options);
  const login = findLogin(places, options);
  if (login) saveLogin(places, login);
  const launcher = writeLauncher(places, CLI);
  for (const path of [launcher, ...(await setup.install(launcher))]) console.log(`Wrote ${path}`);
  console.log("The agent starts at your next login. To start it now: tidegate desktop");
}

export function uninstall(): void {
  for (const path of setup.uninstall()) console.log(`Removed ${path}`);
}
