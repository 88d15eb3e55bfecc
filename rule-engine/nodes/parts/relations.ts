import { z } from "zod";
import { PATTERN } from "./entities.js";

export const relationFields = {
  direction: z.enum(["FROM", "TO"]).default("FROM").describe("FROM leads from the originator, and TO to it."),
  relationType: z.string().min(1).default("Contains").describe(`The relation's type. ${PATTERN}`),
};
