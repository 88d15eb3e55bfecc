import { Command } from "commander";
import { type ClientOptions, clientCommand } from "../../client.js";

export const configCommand = (): Command =>
  new Command("config")
    .description("keep profiles, devices, chains and the rest as files")
    .addCommand(
      clientCommand("export", "write the configuration into a folder, without its secrets")
        .argument("<folder>")
        .action(async (folder: string, options: ClientOptions) =>
          (await import("./config-actions.js")).exportTo(folder, options),
        ),
    )
    .addCommand(
      clientCommand("apply", "create and update what a folder describes, all or nothing")
        .argument("<folder>")
        .option("--dry-run", "show the changes, and make none")
        .action(async (folder: string, options: ClientOptions) =>
          (await import("./config-actions.js")).applyFrom(folder, options),
        ),
    );
