import { invalid, quoted } from "../../../../core/errors.js";
import { displayText } from "../../../../core/json/stringify.js";
import { getKey, isJsonObject } from "../../../../core/json/value.js";

export type Values = Record<string, unknown>;

export const isTrue = (value: unknown): boolean => value === true || value === "true";

/** A node's configuration while it is converted. What is not taken from it is passed on under its own name. */
export class Settings {
  private readonly values: Values;
  readonly notes: string[] = [];

  constructor(
    given: Values,
    readonly version: number,
  ) {
    this.values = Object.fromEntries(Object.entries(given).filter(([, value]) => value !== null));
    this.take("version");
  }

  /** Removes fields that are spellings of one, newest first, and gives the first that is set. */
  take(...names: string[]): unknown {
    const found = names.map((name) => getKey(this.values, name)).find((value) => value !== undefined);
    for (const name of names) delete this.values[name];
    return found;
  }

  text(...names: string[]): string {
    return displayText(this.take(...names) ?? "");
  }

  object(...names: string[]): Values {
    const value = this.take(...names);
    return isJsonObject(value) ? value : {};
  }

  /** The remaining fields, with `changes` over them and `defaults` under them. */
  with(changes: Values = {}, defaults: Values = {}): Values {
    const set = Object.entries(changes).filter(([, value]) => value !== undefined);
    return { ...defaults, ...this.values, ...Object.fromEntries(set) };
  }
}

/** The native node type, and how its configuration is made. It throws what cannot be converted. */
export type Conversion = [type: string, convert?: (settings: Settings) => Values];

/** For a node whose fields mean nothing here. */
export const noFields = (): Values => ({});

/** Keeps only the script that runs: its twin in the other language is often stale. */
export function script(settings: Settings, js = "jsScript", tbel = "tbelScript"): Values {
  const [scriptLang, jsScript, tbelScript] = [
    settings.text("scriptLang").trim().toUpperCase(),
    settings.take(js),
    settings.take(tbel),
  ];
  if (!["", "JS", "TBEL"].includes(scriptLang))
    throw invalid(`scriptLang is ${quoted(scriptLang)}, not JS or TBEL`);
  return scriptLang === "TBEL" ? { scriptLang, tbelScript } : { jsScript, strict: false };
}
