import { type Command, InvalidArgumentError } from "commander";
import { type ClientOptions, clientCommand } from "../../client.js";

export interface SimulateOptions extends ClientOptions {
  devices: number;
  interval: number;
  duration?: number;
  remove?: boolean;
}

const between = (least: number, most: number) => (text: string) => {
  if (Number(text) >= least && Number(text) <= most) return Number(text);
  throw new InvalidArgumentError(`It must be a number from ${least} to ${most}.`);
};

export const simulateCommand = (): Command =>
  clientCommand("simulate", "add demo devices with a day of history, and play them over MQTT")
    .option("--devices <count>", "how many", between(1, 500), 12)
    .option("--interval <seconds>", "between a device's readings", between(0.05, 3600), 2)
    .option("--duration <seconds>", "stop after this long (default: at Ctrl-C)", between(0, 2e6))
    .option("--remove", "delete the demo devices and their data instead")
    .action(async (options: SimulateOptions) => (await import("./simulation/run.js")).simulate(options));
