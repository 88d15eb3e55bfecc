import { type Setting } from "./kinds.js";

export const DATA_SETTINGS = {} satisfies Record<string, Setting>;
