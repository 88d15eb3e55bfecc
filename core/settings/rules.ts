import { type Setting } from "./kinds.js";

export const RULE_SETTINGS = {} satisfies Record<string, Setting>;
