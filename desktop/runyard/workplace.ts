import { delimiter, dirname } from "node:path";
import { LogFile, logPath } from "../log-file.js";
import { expandHome, type Places, resolvePath } from "../places.js";
import type { Child, Children } from "../system/children.js";
import type { Config, ToolWithActions } from "./schema.js";

export interface Surroundings {
  places: Places;
  children: Children;
}

/** A relative directory starts where the file is, so a project can carry its own. */
export const directoryOf = (tool: ToolWithActions, places: Places): string =>
  resolvePath(dirname(places.config), tool.directory);

/** Where and how one tool's commands run. */
export class Workplace {
  readonly directory: string;
  readonly path: string;
  readonly timings: Config["advanced"];

  constructor(
    private readonly id: string,
    tool: ToolWithActions,
    config: Config,
    private readonly around: Surroundings,
  ) {
    this.directory = directoryOf(tool, around.places);
    const folders = [...(tool.pathsOverride ? [] : config.paths), ...tool.paths].map(expandHome);
    this.path = [...folders, process.env.PATH || "/usr/bin:/bin"].join(delimiter);
    this.timings = config.advanced;
  }

  logOf(label: string): string {
    return logPath(this.around.places.logs, this.id, label);
  }

  start(label: string, line: { command: string; args: string[]; workingDir?: string }): Child {
    return this.around.children.start({
      command: expandHome(line.command),
      args: line.args,
      cwd: resolvePath(this.directory, line.workingDir ?? "."),
      env: { ...process.env, PATH: this.path },
      log: new LogFile(this.logOf(label)),
    });
  }
}
