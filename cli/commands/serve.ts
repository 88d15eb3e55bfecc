import { Command } from "commander";
import { flagOf, readSettings, SETTINGS } from "../../core/settings.js";
import type { Setting } from "../../core/settings/kinds.js";

export function serveCommand(): Command {
  const command = new Command("serve").description("run the server");
  for (const [name, { env, doc, preset, whenUnset }] of Object.entries<Setting>(SETTINGS)) {
    const value = preset === "false" ? "[true|false]" : "<value>";
    command.option(
      `${flagOf(name)} ${value}`,
      `${doc} (${env}; default: ${preset ?? whenUnset})`.replaceAll("`", ""),
    );
  }
  return command.action(async (flags: Record<string, string | boolean>) => {
    const settings = readSettings(flags, process.env);
    // Loaded here, so that the other commands start quickly.
    const { serve } = await import("../serve/serve.js");
    await serve(settings);
  });
}
