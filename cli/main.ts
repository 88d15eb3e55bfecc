import { Command } from "commander";
import { codeOf, GatewayError } from "../core/errors.js";
import { accountCommands } from "./commands/accounts/index.js";
import { dataCommands } from "./commands/portability/index.js";
import { desktopCommands } from "./commands/desktop/index.js";
import { deviceCommands } from "./commands/fleet/index.js";
import { integrationCommands } from "./commands/connectors/index.js";
import { liveCommands } from "./commands/data/index.js";
import { operationCommands } from "./commands/server/index.js";
import { ruleCommands } from "./commands/rules/index.js";
import { serveCommand } from "./commands/server/serve.js";
import { VERSION } from "../platform/package.js";
import { loadSecretFiles } from "./secret-files.js";

const program = new Command("tidegate")
  .description("An IoT gateway server for devices and scripts written for ThingsBoard.")
  .version(VERSION)
  .addCommand(serveCommand())
  .addHelpText(
    "after",
    `
Examples:
  tidegate serve                 Start, with the embedded database
  tidegate device add boiler     Create a device and show its token

Commands other than serve find the server on this machine through its data
folder. For another server, set TIDEGATE_URL and TIDEGATE_API_KEY.`,
  );

for (const commands of [
  deviceCommands,
  liveCommands,
  dataCommands,
  ruleCommands,
  integrationCommands,
  desktopCommands,
  accountCommands,
  operationCommands,
]) {
  for (const command of commands()) program.addCommand(command);
}

// A reader that has seen enough, such as head, is no failure.
process.stdout.on("error", (error) => {
  if (codeOf(error) !== "EPIPE") throw error;
});

try {
  loadSecretFiles(process.env);
  await program.parseAsync();
} catch (error) {
  console.error(error instanceof GatewayError ? `tidegate: ${error.message.replace(/\s+/g, " ")}` : error);
  process.exit(1);
}
