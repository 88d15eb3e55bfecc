import { tryJson } from "../core/json/value.js";
import { DataFolder, defaultDataDir } from "../platform/installation/data-folder.js";

/** What a server leaves in its data folder, so that commands on the same machine find it. */
export interface LocalServer {
  url: string;
  apiKey: string;
  /** The port of each listener that is on. */
  ports: Record<string, number | undefined>;
}

const FILE = "server.json";

export const dataFolderOf = (dataDir: string | undefined): DataFolder =>
  new DataFolder(dataDir || process.env.TIDEGATE_DATA_DIR || defaultDataDir(process.env));

export async function readLocalServer(folder: DataFolder): Promise<LocalServer | undefined> {
  return tryJson((await folder.read(FILE)) ?? "") as LocalServer | undefined;
}

export function writeLocalServer(folder: DataFolder, server: LocalServer): Promise<void> {
  return folder.write(FILE, `${JSON.stringify(server, null, 2)}\n`);
}
