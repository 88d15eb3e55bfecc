import { Command } from "commander";
import { flagOf, readSettings, type Settings, SETTINGS } from "../../../core/settings.js";
import type { Setting } from "../../../core/settings/kinds.js";

/** A command that takes every setting of the server. */
export function serverCommand(
  name: string,
  description: string,
  run: (settings: Settings) => Promise<void>,
): Command {
  const command = new Command(name).description(description);
  for (const [setting, { env, doc, preset, whenUnset }] of Object.entries<Setting>(SETTINGS)) {
    const value = preset === "false" ? "[true|false]" : "<value>";
    command.option(
      `${flagOf(setting)} ${value}`,
      `${doc} (${env}; default: ${preset ?? whenUnset})`.replaceAll("`", ""),
    );
  }
  return command.action((flags: Record<string, string | boolean>) => run(readSettings(flags, process.env)));
}

export const serveCommand = (): Command =>
  serverCommand("serve", "run the server", async (settings) => {
    // Loaded here, so that the other commands start quickly.
    const { serve } = await import("../../../server/serve.js");
    await serve(settings);
  });
