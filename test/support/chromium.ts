import { findProgram } from "../../scripts/system-packages.js";

/** Nothing but loopback is reached. */
export const CHROMIUM_FLAGS = [
  "--disable-gpu",
  "--disable-quic",
  "--disable-background-networking",
  "--disable-component-update",
  "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
];

/** The headless shell comes first: the full browser builds a window for each test, at five times the CPU. */
export function findChromium({ isFull = false } = {}) {
  const names = [...(isFull ? [] : ["chromium-headless-shell"]), "chromium", "chromium-browser"];
  const found = names.map(findProgram).find(Boolean);
  if (!found) throw new Error("The browser's tests need Chromium. `npm test` installs it.");
  return found;
}
