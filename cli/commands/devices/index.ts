import type { Command } from "commander";
import { deviceCommand } from "./device.js";

export const deviceCommands = (): Command[] => [deviceCommand()];
