import type { Command } from "commander";

export const integrationCommands = (): Command[] => [];
