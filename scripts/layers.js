// The import order, which docs/internals/architecture.md explains.
import { posix } from "node:path";

/** Each row may import only rows above it. Folders that share a row do not import each other. */
const SERVER = [
  ["core/"],
  ["platform/"],
  ["services/entities/"],
  ["services/data/"],
  ["services/accounts/"],
  ["services/alarms/"],
  ["services/dashboards/"],
  ["services/fleet/"],
  ["services/queries/"],
  ["services/connectors/"],
  ["services/rules/"],
  ["services/notifications/"],
  ["services/monitoring/"],
  ["services/services.ts"],
  ["services/portability/"],
  ["transports/", "rule-engine/", "api/"],
  ["server/"],
  ["cli/"],
  ["loadtest/", "scripts/"],
];

/** Programs that reach the server over the network, and the folders that may start them. */
const CLIENTS = new Map([
  ["desktop/", ["cli/"]],
  ["console/", []],
]);

const PARTS = [...SERVER.flat(), ...CLIENTS.keys()];

export const SOURCE_FOLDERS = [...new Set(PARTS.map((part) => part.slice(0, part.indexOf("/"))))];

const IMPORT =
  /\b(?:(?:import|export)\s+(type\s)?[^;"'`]*?\bfrom\s*|import\s*\(?\s*)["'`](\.\.?\/[^"'`]*)["'`]/g;

/** Pure code that the console shares with the server, so that both read a file in the same way. */
const BUNDLED_IN_CONSOLE = "core/documents/";

/** @param {string} file @returns {string | undefined} */
const partOf = (file) => PARTS.find((part) => file.startsWith(part));

/** @param {string} part @returns {number} */
const rowOf = (part) => SERVER.findIndex((row) => row.includes(part));

/** @param {string} from @param {string} to @param {boolean} suitsBundle @returns {boolean} */
function mayImport(from, to, suitsBundle) {
  if (from === to) return true;
  // The console's bundle stays free of the server's code.
  if (from === "console/") return to === "core/" && suitsBundle;
  if (CLIENTS.has(from)) return to === "core/";
  return CLIENTS.get(to)?.includes(from) ?? rowOf(to) < rowOf(from);
}

/**
 * One sentence for each import of `source` that goes against the order.
 * @param {string} file From the root of the repository. @param {string} source @returns {string[]}
 */
export function wrongImports(file, source) {
  const from = partOf(file);
  if (!from) return [`${file} belongs to no layer. Move it, or add its folder to scripts/layers.js.`];
  return [...source.matchAll(IMPORT)].flatMap(([, typeKeyword, specifier = ""]) => {
    const target = posix.join(posix.dirname(file), specifier).replace(/\.js$/, ".ts");
    const to = partOf(target);
    const suitsBundle = typeKeyword !== undefined || target.startsWith(BUNDLED_IN_CONSOLE);
    if (to && mayImport(from, to, suitsBundle)) return [];
    const except =
      from === "console/" && to === "core/" ? `, apart from types and ${BUNDLED_IN_CONSOLE}` : "";
    return [`${file} imports ${target}, but ${from} may not import ${to ?? "what is in no layer"}${except}.`];
  });
}
