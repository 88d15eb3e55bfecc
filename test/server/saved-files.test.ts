import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { loadSecretFiles } from "../../cli/secret-files.js";
import { readCertificates } from "../../platform/net/certificates.js";
import { makeCertificate } from "../support/certificates.js";
import { scratchFolder } from "../support/cleanup.js";

const folder = await scratchFolder();
const utf16 = (text) => Buffer.from(`\ufeff${text}`, "utf16le");

async function saved(name, bytes) {
  await writeFile(join(folder, name), bytes);
  return join(folder, name);
}

test.each([
  ["UTF-8 with a mark", Buffer.from("\ufeffpässword\r\n")],
  ["UTF-16", utf16("pässword\r\n")],
  ["big-endian UTF-16", utf16("pässword\r\n").swap16()],
])("a secret in %s is read as its text", async (_, bytes) => {
  const env = { TIDEGATE_ADMIN_PASSWORD_FILE: await saved("password", bytes) };
  loadSecretFiles(env);
  expect(env.TIDEGATE_ADMIN_PASSWORD).toBe("pässword");
});

test("a secret key in UTF-16 keeps the value that it had, with a warning", async () => {
  const said = vi.spyOn(console, "error").mockImplementation(() => {});
  const env = { TIDEGATE_SECRET_KEY_FILE: await saved("key", utf16("ab")) };
  loadSecretFiles(env);
  expect(env.TIDEGATE_SECRET_KEY).toBe("\ufffd\ufffda\0b\0");
  expect(said.mock.calls).toEqual([[expect.stringContaining("TIDEGATE_SECRET_KEY_FILE is not UTF-8")]]);
  said.mockRestore();
});

test("certificates are read whole from UTF-16, and from joined files with marks", async () => {
  const made = await makeCertificate("localhost");
  const [cert, key] = [await readFile(made.certFile, "utf8"), await readFile(made.keyFile, "utf8")];
  const read = await readCertificates({
    tlsCert: await saved("cert", utf16(cert.replaceAll("\n", "\r\n"))),
    tlsKey: await saved("private", utf16(key)),
    tlsCa: await saved("ca", `\ufeff${cert}\ufeff${cert}`),
  });
  expect([read.cert, read.key, read.ca].map(String)).toEqual([cert, key, cert + cert]);
});
