import { Command } from "commander";
import { codeOf, GatewayError } from "../core/errors.js";
import { userCommand } from "./commands/accounts/user.js";
import { integrationCommands } from "./commands/connectors/integrations.js";
import { tailCommand } from "./commands/data/tail.js";
import { desktopCommand } from "./commands/desktop/desktop.js";
import { deviceCommand } from "./commands/fleet/device.js";
import { rpcCommand } from "./commands/fleet/rpc.js";
import { simulateCommand } from "./commands/fleet/simulate.js";
import { channelCommand } from "./commands/notifications/channel.js";
import { backupCommand, restoreCommand } from "./commands/portability/backup.js";
import { configCommand } from "./commands/portability/config.js";
import { exportCommand } from "./commands/portability/export.js";
import { importCommand } from "./commands/portability/import.js";
import { importDevicesCommand } from "./commands/portability/import-devices.js";
import { deadLettersCommand } from "./commands/rules/dead-letters.js";
import { rulesCommand } from "./commands/rules/rules.js";
import { doctorCommand } from "./commands/server/doctor.js";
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

for (const command of [
  deviceCommand(),
  simulateCommand(),
  tailCommand(),
  rpcCommand(),
  configCommand(),
  exportCommand(),
  importCommand(),
  importDevicesCommand(),
  backupCommand(),
  restoreCommand(),
  rulesCommand(),
  deadLettersCommand(),
  ...integrationCommands(),
  channelCommand(),
  desktopCommand(),
  userCommand(),
  doctorCommand(),
]) {
  program.addCommand(command);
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
