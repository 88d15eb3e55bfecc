import type { Command } from "commander";

export const desktopCommands = (): Command[] => [];
