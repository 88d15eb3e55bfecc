import type { Command } from "commander";
import { deviceCommand } from "./device.js";
import { simulateCommand } from "./simulate.js";

export const deviceCommands = (): Command[] => [deviceCommand(), simulateCommand()];
