import type { Command } from "commander";
import { backupCommand, restoreCommand } from "./backup.js";
import { exportCommand } from "./export.js";
import { importDevicesCommand } from "./import-devices.js";
import { importCommand } from "./import.js";

export const dataCommands = (): Command[] => [
  exportCommand(),
  importCommand(),
  importDevicesCommand(),
  backupCommand(),
  restoreCommand(),
];
