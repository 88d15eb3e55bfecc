import type { Setting } from "./kinds.js";

export const BROKER_SETTINGS = {} satisfies Record<string, Setting>;
