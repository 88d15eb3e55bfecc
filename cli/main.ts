#!/usr/bin/env node
import { Command } from "commander";
import { codeOf, GatewayError } from "../core/errors.js";
import { deviceCommand } from "./commands/device.js";
import { serveCommand } from "./commands/serve.js";
import { VERSION } from "./package.js";

const program = new Command("tidegate")
  .description("An IoT gateway server for devices and scripts written for ThingsBoard.")
  .version(VERSION)
  .addCommand(serveCommand())
  .addCommand(deviceCommand())
  .addHelpText(
    "after",
    `
Examples:
  tidegate serve                 Start, with the embedded database
  tidegate device add boiler     Create a device and show its token

Commands other than serve find the server on this machine through its data
folder. For another server, set TIDEGATE_URL and TIDEGATE_API_KEY.`,
  );

// A reader that has seen enough, such as head, is no failure.
process.stdout.on("error", (error) => {
  if (codeOf(error) !== "EPIPE") throw error;
});

try {
  await program.parseAsync();
} catch (error) {
  console.error(error instanceof GatewayError ? `tidegate: ${error.message.replace(/\s+/g, " ")}` : error);
  process.exit(1);
}
