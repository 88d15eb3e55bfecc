import { randomUUID } from "node:crypto";
import { existsSync } from "node:fs";
import { createInterface } from "node:readline/promises";
import { invalid, messageOf, quoted } from "../../../core/errors.js";
import { statusIfRunning } from "../../../desktop/control.js";
import { readUserFile, type Warn } from "../../../desktop/files.js";
import { parseActions } from "../../../desktop/odak/actions.js";
import { importActions } from "../../../desktop/odak/import.js";
import { Project } from "../../../desktop/odak/project.js";
import { runOdakAction, selectAction } from "../../../desktop/odak/run.js";
import { issuesOf } from "../../../desktop/odak/validate.js";
import { findPlaces, type Places, resolvePath } from "../../../desktop/places.js";
import type { AgentStatus } from "../../../desktop/requests.js";
import { findTool, parseConfig, toolsOf } from "../../../desktop/runyard/config.js";
import { directoryOf } from "../../../desktop/runyard/workplace.js";
import { endTree, TREE_VARIABLE } from "../../../desktop/system/process-table.js";
import { printable, printJson } from "../../output.js";
import type { DesktopOptions } from "./agent-actions.js";

const load = <T>(path: string, parse: (text: string, path: string, warn?: Warn) => T, warn?: Warn): T =>
  parse(readUserFile(path) ?? "", path, warn);

/** The files that were named, or else those of the agent that is running. */
async function placesInUse(
  options: DesktopOptions,
): Promise<{ places: Places; agent: AgentStatus | undefined }> {
  const agent = await statusIfRunning(findPlaces(options));
  const { config = agent?.places.config, actions = agent?.places.actions } = options;
  return { places: findPlaces({ config, actions }), agent };
}

function projectFolder(given: string, places: Places): string {
  if (existsSync(resolvePath(".", given)) || /^[.~/]/.test(given)) return resolvePath(".", given);
  const config = load(places.config, parseConfig);
  if (!toolsOf(config).some(({ id, tool }) => id === given || tool.name === given))
    throw invalid(`${quoted(given)} is neither a folder nor a tool of ${places.config}.`);
  const { tool } = findTool(config, given);
  if (tool.type === "probe") throw invalid(`The probe ${quoted(given)} has no directory.`);
  return directoryOf(tool, places);
}

async function askForLine(lines: string[]): Promise<string> {
  lines.forEach((line, at) => console.error(`${String(at + 1).padStart(3)}  ${printable(line)}`));
  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  return terminal.question("Which one? ").finally(() => terminal.close());
}

async function choose(lines: string[], given: string | undefined): Promise<string | undefined> {
  const answer = given ?? (process.stdin.isTTY && lines.length > 0 ? await askForLine(lines) : "");
  if (answer === "") return undefined;
  const line = lines.includes(answer) ? answer : lines[Number(answer) - 1];
  if (line === undefined) throw invalid(`The list has no line ${quoted(answer)}.`);
  return line;
}

/** A script runs in a session of its own, which Ctrl-C does not reach. */
function endedOnInterrupt(): NodeJS.ProcessEnv {
  const mark = randomUUID();
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"])
    process.once(signal, () => void endTree({ mark, groups: [] }, 0).then(() => process.exit(1)));
  return { ...process.env, [TREE_VARIABLE]: mark };
}

export async function run(options: DesktopOptions, wanted: string): Promise<void> {
  const { places, agent } = await placesInUse(options);
  let actions;
  try {
    actions = load(places.actions, parseActions);
  } catch (error) {
    if (agent?.places.actions !== places.actions) throw error;
    console.error(`${printable(messageOf(error))} The last good version is used.`);
    actions = agent.actions;
  }
  const project = new Project(projectFolder(options.project ?? ".", places));
  const { ok, stdout, stderr } = await runOdakAction(selectAction(actions, wanted, project), {
    actions,
    project,
    env: endedOnInterrupt(),
    query: options.query,
    choose: (lines) => choose(lines, options.select?.shift()),
  });
  process.stdout.write(stdout);
  process.stderr.write(stderr);
  if (!ok) process.exitCode = 1;
}

export async function validate(options: DesktopOptions): Promise<void> {
  const { places } = await placesInUse(options);
  for (const given of [options.config && places.config, options.actions && places.actions])
    if (given && !existsSync(given)) throw invalid(`${given} does not exist.`);
  const issues: string[] = [];
  const warn: Warn = (warning) => issues.push(warning);
  const config = load(places.config, parseConfig, warn);
  const actions = load(places.actions, parseActions, warn);
  const project = new Project(process.cwd(), warn).settings;
  issues.push(...(await issuesOf(actions)));
  for (const issue of issues) console.error(printable(issue));
  if (options.json)
    printJson({ config, actions: actions.map((action) => ({ ...action, position: undefined })), project });
  else
    console.log(
      `Loaded ${toolsOf(config).length} tools and ${actions.length} actions, with ${issues.length} warnings.`,
    );
}

export async function importFrom(options: DesktopOptions, source: string): Promise<string> {
  const { places } = await placesInUse(options);
  const added = await importActions(source, places.actions);
  const positions = added.map(({ position }) => `${position}:`);
  const issues = await issuesOf(load(places.actions, parseActions));
  const report = [
    `Imported ${added.map(({ name }) => quoted(name)).join(", ")}.`,
    ...issues.filter((issue) => positions.some((position) => issue.startsWith(position))),
  ].map(printable);
  console.log(report.join("\n"));
  return report.join("\n");
}
