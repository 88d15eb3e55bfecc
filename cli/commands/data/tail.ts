import type { Command } from "commander";
import { type ClientOptions, clientCommand } from "../../client.js";

export const tailCommand = (): Command =>
  clientCommand("tail", "follow telemetry, attributes and diagnostics as they arrive")
    .argument("[device]", "its name (default: all devices)")
    .action(async (device: string | undefined, options: ClientOptions) =>
      (await import("./tail-run.js")).tail(device, options),
    );
