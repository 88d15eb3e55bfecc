import { readFile } from "node:fs/promises";
import { createSecureContext, type SecureContextOptions, type Server } from "node:tls";
import { isDeepStrictEqual } from "node:util";
import { cannotStart, messageOf } from "../../core/errors.js";
import { decodeText } from "../../core/payload/bytes.js";
import type { Settings } from "../../core/settings.js";
import { type Logger } from "../observability/log.js";
import { Task } from "../tasks/task.js";

const LOOK_EVERY_MS = 1000;

/** OpenSSL skips, without a word, a certificate that is indented or follows the byte-order mark of a joined file. */
async function readPem(path: string): Promise<Buffer> {
  const text = decodeText(await readFile(path), () => undefined);
  return Buffer.from(text.replace(/\r\n?/g, "\n").replace(/^[^\S\n]+|[^\S\n]+$/gm, ""));
}

/** The server's certificate files, or nothing when TLS is off. */
export async function readCertificates({
  tlsCert,
  tlsKey,
  tlsCa,
}: Settings): Promise<SecureContextOptions | undefined> {
  if (!tlsCert) {
    if (tlsKey || tlsCa)
      throw cannotStart("A TLS key or authority is set without a certificate.", "Set TIDEGATE_TLS_CERT too.");
    return undefined;
  }
  try {
    const [cert, key, ca] = await Promise.all([
      readPem(tlsCert),
      readPem(tlsKey ?? tlsCert),
      tlsCa ? readPem(tlsCa) : undefined,
    ]);
    if (ca && !ca.includes("BEGIN CERTIFICATE")) throw new Error(`${tlsCa} holds no certificate`);
    createSecureContext({ cert, key, ca });
    return { cert, key, ca };
  } catch (error) {
    throw cannotStart(
      `The TLS certificate cannot be used (${messageOf(error)}).`,
      "TIDEGATE_TLS_CERT and TIDEGATE_TLS_KEY must be PEM files of one pair, the key without a passphrase.",
    );
  }
}

/** Gives `servers` the new files when they change. Half of a new pair changes nothing. */
export function reloadCertificates(
  servers: Server[],
  loaded: SecureContextOptions,
  settings: Settings,
  log: Logger,
): Task {
  let current = loaded;
  const reload = async (): Promise<void> => {
    const found = await readCertificates(settings);
    if (!found || isDeepStrictEqual(found, current)) return;
    current = found;
    for (const server of servers) server.setSecureContext(found);
    log.info("the TLS certificate was reloaded");
  };
  return new Task({
    name: "Reloading the TLS certificate",
    everyMs: LOOK_EVERY_MS,
    run: reload,
    isMinor: true,
  });
}
