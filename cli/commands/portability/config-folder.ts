import { createHash } from "node:crypto";
import { mkdir, readdir, stat, writeFile } from "node:fs/promises";
import { basename, extname, join } from "node:path";
import { stringify } from "yaml";
import type { ExportedItem } from "../../../core/contracts/portability.js";
import { NOT_UTF8, readDocument } from "../../../core/documents/file.js";
import { codeOf, GatewayError, invalid, messageOf } from "../../../core/errors.js";
import { isJsonObject } from "../../../core/json/value.js";
import type { GivenItem } from "../../../services/portability/config/plan.js";
import { readBytes } from "../rules/files.js";

const DOCUMENT = /\.(ya?ml|json)$/i;
const CHAIN_TEST = /\.test\.\w+$/i;
const RESERVED_ON_WINDOWS = /^(con|prn|aux|nul|com\d|lpt\d)(\.|$)/i;
const LONGEST_NAME = 50;

const isFolder = async (path: string): Promise<boolean> =>
  (await stat(path).catch(() => undefined))?.isDirectory() ?? false;

/** Paths from `root`, with slashes. Hidden files, and those at the top, are not configuration. */
export async function documentsIn(root: string, folder = ""): Promise<string[]> {
  const names = await readdir(join(root, folder)).catch((error: unknown) => {
    const cause = codeOf(error) === "ENOENT" ? "there is no such folder" : messageOf(error);
    throw invalid(`${join(root, folder)} cannot be read (${cause}).`);
  });
  const files: string[] = [];
  for (const name of names.filter((entry) => !entry.startsWith(".")).sort()) {
    const path = folder + name;
    if (DOCUMENT.test(name)) {
      if (folder && !(path.startsWith("chains/") && CHAIN_TEST.test(name))) files.push(path);
    } else if (await isFolder(join(root, path))) {
      for (const file of await documentsIn(root, `${path}/`)) files.push(file);
    }
  }
  return files;
}

/** A file holds one item, or a list of them. What may have been misread is added to `warnings`. */
export async function readFolder(root: string, warnings: string[] = []): Promise<GivenItem[]> {
  const items: GivenItem[] = [];
  for (const file of await documentsIn(root)) {
    const notes: string[] = [];
    const content = await readDocument(await readBytes(join(root, file)), notes).catch((error: unknown) => {
      throw error instanceof GatewayError ? invalid(`${file}: ${error.message}`) : error;
    });
    // A wrong guess at its code page would create things under garbled names.
    if (notes.includes(NOT_UTF8)) throw invalid(`${file}: The file is not UTF-8.`, "Save it as UTF-8.");
    warnings.push(...notes.map((note) => `${file}: ${note}`));
    for (const document of [content].flat()) {
      if (!isJsonObject(document))
        throw invalid(`${file}: An item must be a set of fields, such as "name: boiler".`);
      try {
        JSON.stringify(document);
      } catch {
        throw invalid(`${file}: An item contains itself.`);
      }
      items.push({
        kind: file.split("/")[0]!.toLowerCase(),
        name: basename(file, extname(file)),
        file,
        document,
      });
    }
  }
  if (items.length === 0)
    throw invalid(`${root} holds no configuration.`, "Its files go in folders such as devices/ and chains/.");
  return items;
}

/** Safe on every file system, and distinct even where letter case does not count. */
function pathsOf(items: ExportedItem[]): string[] {
  const folded = ({ kind, name }: ExportedItem): string => `${kind}/${name}`.normalize().toLowerCase();
  const uses = new Map<string, number>();
  for (const name of items.map(folded)) uses.set(name, (uses.get(name) ?? 0) + 1);
  return items.map((item) => {
    const { kind, name } = item;
    if (!/^\w+$/.test(kind)) throw invalid("The server named a kind that cannot be a folder.");
    const safe = name.slice(0, LONGEST_NAME).replace(/[^\p{L}\p{N} _-]/gu, "_");
    const isPlain = safe === name && uses.get(folded(item)) === 1 && !RESERVED_ON_WINDOWS.test(name);
    return `${kind}/${isPlain ? name : `${safe}~${createHash("sha256").update(name).digest("hex").slice(0, 8)}`}.yaml`;
  });
}

/** Gives the paths of the files. */
export async function writeFolder(root: string, items: ExportedItem[]): Promise<string[]> {
  const paths = pathsOf(items);
  try {
    for (const kind of new Set(["", ...items.map((item) => item.kind)]))
      await mkdir(join(root, kind), { recursive: true });
    for (const [index, { document }] of items.entries())
      await writeFile(join(root, paths[index]!), stringify(document, { lineWidth: 0 }));
  } catch (error) {
    throw invalid(`${root} cannot be written (${messageOf(error)}).`);
  }
  return paths;
}
