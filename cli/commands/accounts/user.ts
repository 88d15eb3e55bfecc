import { Command, Option } from "commander";
import type * as Actions from "./user-actions.js";

// Loaded on use, so that the other commands start quickly.
const actions = (): Promise<typeof Actions> => import("./user-actions.js");

function databaseCommand(name: string, description: string): Command {
  return new Command(name)
    .description(description)
    .addOption(
      new Option("--database-url <url>", "the PostgreSQL (default: the embedded one)").env("DATABASE_URL"),
    )
    .addOption(new Option("--data-dir <folder>", "the server's data folder").env("TIDEGATE_DATA_DIR"))
    .option("--json", "print JSON");
}

function passwordCommand(name: string, description: string): Command {
  return databaseCommand(name, description)
    .argument("<email>", "what the user signs in with")
    .option("--password-stdin", "read the password from standard input (default: a random one, shown once)");
}

export function userCommand(): Command {
  return new Command("user")
    .description("create a system administrator or reset a password, without signing in")
    .addCommand(
      passwordCommand("add-sysadmin", "create a system administrator, who manages tenants").action(
        async (email: string, options: Actions.UserOptions) =>
          (await actions()).addSystemAdministrator(email, options),
      ),
    )
    .addCommand(
      passwordCommand("reset-password", "set a user's password, enable them and revoke their tokens").action(
        async (email: string, options: Actions.UserOptions) =>
          (await actions()).resetPassword(email, options),
      ),
    )
    .addCommand(
      databaseCommand("list", "list the system's and the tenants' administrators").action(
        async (options: Actions.UserOptions) => (await actions()).listAdministrators(options),
      ),
    );
}
