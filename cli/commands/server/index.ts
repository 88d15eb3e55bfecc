import type { Command } from "commander";
import { exitOncePrinted } from "../../exit.js";
import { serverCommand } from "./serve.js";

export const operationCommands = (): Command[] => [
  serverCommand("doctor", "check this machine and the settings that serve would use", async (settings) => {
    const { doctor } = await import("./doctor.js");
    await doctor(settings);
  }).hook("postAction", exitOncePrinted),
];
