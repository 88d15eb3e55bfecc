import { type Setting } from "./kinds.js";

export const DESKTOP_SETTINGS = {} satisfies Record<string, Setting>;
