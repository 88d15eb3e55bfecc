import type { Command } from "commander";
import { deadLettersCommand } from "./dead-letters.js";
import { rulesCommand } from "./rules.js";

export const ruleCommands = (): Command[] => [rulesCommand(), deadLettersCommand()];
