import type { z } from "zod";
import { cannotStart, quoted } from "./errors.js";
import { ACCOUNT_SETTINGS } from "./settings/accounts.js";
import { DATA_SETTINGS } from "./settings/data.js";
import { DESKTOP_SETTINGS } from "./settings/desktop.js";
import { DEVICE_SETTINGS } from "./settings/devices.js";
import type { Setting } from "./settings/kinds.js";
import { INTEGRATION_SETTINGS } from "./settings/integrations.js";
import { BROKER_SETTINGS } from "./settings/broker.js";
import { REQUEST_SETTINGS } from "./settings/requests.js";
import { RULE_SETTINGS } from "./settings/rules.js";
import { SERVER_SETTINGS } from "./settings/server.js";

/** Every setting, declared once. Flags, `--help` and docs/reference/settings.md come from here. */
export const SETTINGS = {
  ...SERVER_SETTINGS,
  ...REQUEST_SETTINGS,
  ...ACCOUNT_SETTINGS,
  ...DEVICE_SETTINGS,
  ...DATA_SETTINGS,
  ...RULE_SETTINGS,
  ...DESKTOP_SETTINGS,
  ...BROKER_SETTINGS,
  ...INTEGRATION_SETTINGS,
};

export type SettingName = keyof typeof SETTINGS;

export type Settings = { readonly [Name in SettingName]: z.output<(typeof SETTINGS)[Name]["schema"]> };

export const flagOf = (name: string): string => `--${name.replace(/[A-Z]/g, (c) => `-${c.toLowerCase()}`)}`;

/** A flag wins over its variable, and an empty value counts as none. */
export function readSettings(
  flags: Partial<Record<SettingName, string | boolean>>,
  env: Record<string, string | undefined>,
): Settings {
  const entries = Object.entries<Setting>(SETTINGS).map(([name, setting]) => {
    const flag = flags[name as SettingName];
    const typed = String(flag ?? env[setting.env] ?? "");
    const given = setting.isSecret ? typed : typed.trim();
    const result = setting.schema.safeParse(given || setting.preset);
    if (result.success) return [name, result.data];
    const source = flag === undefined ? setting.env : flagOf(name);
    throw cannotStart(
      setting.isSecret ? `${source} is not valid.` : `${source} is ${quoted(given)}.`,
      `It must be ${setting.expects}.`,
    );
  });
  const settings = Object.fromEntries(entries) as Settings;
  if (settings.role !== "all" && !(settings.databaseUrl && settings.redisUrl)) {
    throw cannotStart(
      `The ${settings.role} role shares its work with other processes.`,
      "Set DATABASE_URL and REDIS_URL, or leave the role at all.",
    );
  }
  return settings;
}

/** Whether this process does the work of `role`. */
export const plays = (settings: Settings, role: Settings["role"]): boolean =>
  settings.role === "all" || settings.role === role;
