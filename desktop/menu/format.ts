import { invalid } from "../../core/errors.js";
import type { ControlRequest } from "../requests.js";

export interface Item {
  text: string;
  click?: ControlRequest | undefined;
  isHeading?: boolean;
  tooltip?: string;
  items?: Entry[];
}

export const SEPARATOR = "---";

export type Entry = Item | typeof SEPARATOR;

/** Each host is told to show text as it is, in its own words: xbar refuses a parameter that it does not know. */
const LITERAL = {
  swiftbar: "emojize=false symbolize=false ansi=false",
  xbar: "emojize=false ansi=false",
  argos: "emojize=false ansi=false useMarkup=false unescape=false",
};

export type MenuHost = keyof typeof LITERAL;

const LONGEST_LINE = 120;

export const hostOf = (env: NodeJS.ProcessEnv): MenuHost =>
  env.SWIFTBAR ? "swiftbar" : env.ARGOS_VERSION ? "argos" : "xbar";

/** The format has no escapes: "|" starts parameters, a leading "-" nests, and a line break starts an item. */
function lineText(text: string): string {
  const characters = Array.from(text.replace(/[\p{Cc}\u2028\u2029]+/gu, " ").trim());
  const shown =
    characters.length > LONGEST_LINE ? [...characters.slice(0, LONGEST_LINE - 1), "…"] : characters;
  return shown.join("").replaceAll("|", "¦").replace(/^-/, "‐").replace(/^~~~/, "∼~~") || "…";
}

/** Hosts pass parameters through a shell, so a click carries its request in letters and digits alone. */
const encodeClick = (request: ControlRequest): string => Buffer.from(JSON.stringify(request)).toString("hex");

export function decodeClick(code: string): ControlRequest {
  try {
    return JSON.parse(Buffer.from(code, "hex").toString()) as ControlRequest;
  } catch {
    throw invalid("That is not the code of a menu item.");
  }
}

/** `launcher` is a program that runs `tidegate desktop` with its arguments. */
export function printMenu(title: Item, entries: Entry[], host: MenuHost, launcher: string): string {
  // Argos runs `bash` as a shell line; the others take it as a path.
  const program = /^[\w./-]+$/.test(launcher)
    ? launcher
    : host === "argos"
      ? `"'${launcher}'"`
      : `"${launcher}"`;
  const lines = (entry: Entry, depth: number): string[] => {
    const nesting = "--".repeat(depth);
    if (entry === SEPARATOR) return [nesting + SEPARATOR];
    const { text, click, isHeading, tooltip, items = [] } = entry;
    const parameters = [
      LITERAL[host],
      isHeading && host !== "argos" && "font=Helvetica-Bold",
      tooltip && host === "swiftbar" && `tooltip="${lineText(tooltip).replace(/["'\\]/g, "’")}"`,
      click && `bash=${program} param1=click param2=${encodeClick(click)} terminal=false refresh=true`,
    ];
    return [
      `${nesting}${lineText(text)} | ${parameters.filter(Boolean).join(" ")}`,
      ...items.flatMap((item) => lines(item, depth + 1)),
    ];
  };
  return [title, SEPARATOR as Entry, ...entries].flatMap((entry) => lines(entry, 0)).join("\n");
}
