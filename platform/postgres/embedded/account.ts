import { execFile } from "node:child_process";
import { stat } from "node:fs/promises";
import { dirname } from "node:path";
import { promisify } from "node:util";
import { cannotStart } from "../../../core/errors.js";

export interface Account {
  uid: number;
  gid: number;
}

/** PostgreSQL refuses to run as root, so root lends it another account. Anyone else runs it as themselves. */
export async function accountFor(cluster: string): Promise<Account | undefined> {
  if (process.getuid?.() !== 0) return undefined;
  const owner = await stat(cluster).catch(() => undefined);
  if (owner && owner.uid !== 0) return { uid: owner.uid, gid: owner.gid };
  for (const name of ["tidegate", "nobody", "daemon"]) {
    const [uid, gid] = await Promise.all([idOf("-u", name), idOf("-g", name)]);
    if (uid > 0 && uid < 2 ** 31 && gid >= 0) return { uid, gid };
  }
  throw cannotStart(
    "PostgreSQL cannot run as root, and there is no unprivileged account to run it as.",
    "Create one (useradd --system tidegate), or start Tidegate as an ordinary user.",
  );
}

function idOf(flag: string, name: string): Promise<number> {
  return promisify(execFile)("id", [flag, name], { env: { PATH: "/usr/bin:/bin" } }).then(
    ({ stdout }) => Number(stdout),
    () => NaN,
  );
}

/** Whether `account` may pass through `folder` and every folder above it. */
export async function canReach(account: Account, folder: string): Promise<boolean> {
  const { mode, uid, gid } = await stat(folder);
  const searchBit = uid === account.uid ? 0o100 : gid === account.gid ? 0o010 : 0o001;
  if (!(mode & searchBit)) return false;
  return dirname(folder) === folder || canReach(account, dirname(folder));
}
