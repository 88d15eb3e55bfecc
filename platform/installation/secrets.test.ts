import { expect, test } from "vitest";
import { Secrets } from "./secrets.js";

test("a sealed text opens only with its key, for its owner, unchanged", () => {
  const secrets = new Secrets("a key of sixteen letters");
  const sealed = secrets.seal("pässword", "tenant");
  expect(secrets.open(sealed, "tenant")).toBe("pässword");
  expect(secrets.seal("pässword", "tenant")).not.toBe(sealed);
  expect(() => secrets.open(sealed, "another")).toThrow(/cannot be decrypted/);
  expect(() => secrets.open(sealed.slice(0, -4), "tenant")).toThrow(/cannot be decrypted/);
  expect(() => new Secrets("another key, as long").open(sealed, "tenant")).toThrow(/TIDEGATE_SECRET_KEY/);
});
