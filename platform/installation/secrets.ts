import { createCipheriv, createDecipheriv, hkdfSync, randomBytes } from "node:crypto";
import { invalid } from "../../core/errors.js";

const FORMAT = "1.";
const CIPHER = "aes-256-gcm";
const NONCE_BYTES = 12;
const TAG_BYTES = 16;

/** Encrypts what is stored. `owner`, such as a tenant's id, must match: a copied value opens for nobody else. */
export class Secrets {
  private readonly key: Buffer;

  constructor(secretKey: string) {
    this.key = Buffer.from(hkdfSync("sha256", secretKey, "", "tidegate stored secrets", 32));
  }

  seal(text: string, owner: string): string {
    const nonce = randomBytes(NONCE_BYTES);
    const cipher = createCipheriv(CIPHER, this.key, nonce).setAAD(Buffer.from(owner));
    const body = Buffer.concat([cipher.update(text, "utf8"), cipher.final()]);
    return FORMAT + Buffer.concat([nonce, cipher.getAuthTag(), body]).toString("base64");
  }

  open(sealed: string, owner: string): string {
    const bytes = Buffer.from(sealed.slice(FORMAT.length), "base64");
    try {
      const decipher = createDecipheriv(CIPHER, this.key, bytes.subarray(0, NONCE_BYTES), {
        authTagLength: TAG_BYTES,
      });
      decipher.setAAD(Buffer.from(owner)).setAuthTag(bytes.subarray(NONCE_BYTES, NONCE_BYTES + TAG_BYTES));
      return Buffer.concat([
        decipher.update(bytes.subarray(NONCE_BYTES + TAG_BYTES)),
        decipher.final(),
      ]).toString();
    } catch {
      throw invalid(
        "A stored secret cannot be decrypted.",
        "Set TIDEGATE_SECRET_KEY to the key that it was saved with, or save it again.",
      );
    }
  }
}
