import type { Command } from "commander";
import { type ClientOptions, clientCommand } from "../../client.js";
import { configCommand } from "../portability/config.js";
import { rpcCommand } from "../fleet/rpc.js";

const tailCommand = (): Command =>
  clientCommand("tail", "follow telemetry, attributes and diagnostics as they arrive")
    .argument("[device]", "its name (default: all devices)")
    .action(async (device: string | undefined, options: ClientOptions) =>
      (await import("./tail.js")).tail(device, options),
    );

export const liveCommands = (): Command[] => [tailCommand(), rpcCommand(), configCommand()];
