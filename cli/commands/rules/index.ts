import type { Command } from "commander";

export const ruleCommands = (): Command[] => [];
