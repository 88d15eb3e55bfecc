import { once } from "node:events";
import { mkdtemp, readdir, rm, symlink } from "node:fs/promises";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { cannotStart, codeOf } from "../../core/errors.js";
import { randomToken } from "../../core/text/random.js";
import type { DataFolder } from "./data-folder.js";

const LONGEST_SOCKET_FOLDER = 80;

/**
 * Keeps a second server off the folder. Each server listens on a socket of its own there and then
 * tries the others': unlike a process id, a socket stops answering the moment its owner is killed.
 * Returns the function that gives the folder up.
 */
export async function lockFolder(folder: DataFolder): Promise<() => Promise<void>> {
  const locks = await folder.create("lock");
  const own = `${process.pid}-${randomToken(6)}`;
  const server = createServer((socket) => socket.destroy()).unref();
  const release = async (): Promise<void> => {
    server.close();
    await rm(join(locks, own), { force: true });
  };

  const rival = await viaShortPath(locks, async (path) => {
    await once(server.listen(join(path, own)), "listening");
    await folder.giveToOwner(join(locks, own));
    for (const name of await readdir(locks)) {
      if (name === own) continue;
      if (await answers(join(path, name))) return name;
      await rm(join(locks, name), { force: true });
    }
    return undefined;
  }).catch((error: unknown) => Promise.reject(folder.unusable(error)));
  if (rival === undefined) return release;

  await release();
  throw cannotStart(
    `Another Tidegate (process ${parseInt(rival)}) is using the data folder ${folder.path}.`,
    "Stop it, or give this one its own TIDEGATE_DATA_DIR.",
  );
}

async function answers(path: string): Promise<boolean> {
  const socket = connect(path);
  try {
    await once(socket, "connect");
    return true;
  } catch (error) {
    return !["ECONNREFUSED", "ENOENT", "ENOTSOCK"].includes(codeOf(error) ?? "");
  } finally {
    socket.destroy();
  }
}

/** A socket's path holds about 100 bytes, and a longer one is cut without an error. */
async function viaShortPath<T>(path: string, use: (path: string) => Promise<T>): Promise<T> {
  if (Buffer.byteLength(path) <= LONGEST_SOCKET_FOLDER) return use(path);
  const scratch = await mkdtemp("/tmp/tidegate-");
  try {
    await symlink(path, join(scratch, "lock"));
    return await use(join(scratch, "lock"));
  } finally {
    await rm(scratch, { recursive: true, force: true });
  }
}
