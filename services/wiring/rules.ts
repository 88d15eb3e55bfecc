import { DeadLetters } from "../dead-letters/dead-letters.js";
import type { Platform } from "./platform.js";

export interface RuleServices {
  deadLetters: DeadLetters;
}

export function createRuleServices({ database, bus }: Platform): RuleServices {
  return { deadLetters: new DeadLetters(database, bus) };
}
