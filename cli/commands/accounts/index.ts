import type { Command } from "commander";
import { userCommand } from "./user.js";

export const accountCommands = (): Command[] => [userCommand()];
