import { type Setting, wholeNumber } from "./kinds.js";

export const DATA_SETTINGS = {
  compactAfterSeconds: {
    env: "TIDEGATE_COMPACT_AFTER_SECONDS",
    doc: "New history is compacted this often.",
    preset: "900",
    ...wholeNumber(1, 31_536_000),
  },
  compactAfterBytes: {
    env: "TIDEGATE_COMPACT_AFTER_BYTES",
    doc: "New history is compacted sooner once it takes this much room.",
    preset: String(2 ** 27),
    ...wholeNumber(1, 2 ** 50),
  },
  livePingMs: {
    env: "TIDEGATE_LIVE_PING_MS",
    doc: "A live socket must sign in within this time, and is pinged and has its sign-in checked this often.",
    preset: "10000",
    ...wholeNumber(100, 600_000),
  },
} satisfies Record<string, Setting>;
