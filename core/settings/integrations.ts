import type { Setting } from "./kinds.js";

export const INTEGRATION_SETTINGS = {} satisfies Record<string, Setting>;
