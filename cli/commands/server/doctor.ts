import type { Command } from "commander";
import { exitOncePrinted } from "../../exit.js";
import { serverCommand } from "./serve.js";

export const doctorCommand = (): Command =>
  serverCommand("doctor", "check this machine and the settings that serve would use", async (settings) => {
    const { doctor } = await import("./doctor-run.js");
    await doctor(settings);
  }).hook("postAction", exitOncePrinted);
