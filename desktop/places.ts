import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { join, resolve } from "node:path";

export const IS_MAC = process.platform === "darwin";

export const expandHome = (path: string): string => path.replace(/^~(?=\/|$)/, homedir);

export const resolvePath = (base: string, path: string): string => resolve(base, expandHome(path));

export const configHome = (): string => process.env.XDG_CONFIG_HOME || join(homedir(), ".config");

export const dataHome = (): string => process.env.XDG_DATA_HOME || join(homedir(), ".local", "share");

/** Where the agent's files are. */
export interface Places {
  config: string;
  actions: string;
  state: string;
  logs: string;
}

export function findPlaces(given: { config?: string; actions?: string } = {}): Places {
  const support = join(homedir(), "Library", "Application Support");
  const runyard = join(support, "Runyard", "config.json");
  const config = IS_MAC || existsSync(runyard) ? runyard : join(configHome(), "tidegate", "config.json");
  const state = IS_MAC
    ? join(support, "tidegate-desktop")
    : join(process.env.XDG_STATE_HOME || join(homedir(), ".local", "state"), "tidegate-desktop");
  return {
    config: resolvePath(".", given.config || config),
    actions: resolvePath(".", given.actions || "~/.odak/config.yaml"),
    state,
    logs: IS_MAC ? join(homedir(), "Library", "Logs", "Tidegate") : join(state, "logs"),
  };
}
