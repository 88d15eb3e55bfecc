import { z } from "zod";
import type { RelationFilter } from "../../../services/entities/relations/relations.js";
import { PATTERN } from "./entities.js";

export const relationFields = {
  direction: z.enum(["FROM", "TO"]).default("FROM").describe("FROM leads from the originator, and TO to it."),
  relationType: z.string().min(1).default("Contains").describe(`The relation's type. ${PATTERN}`),
};

/** The originator's relations of one type and direction; with `otherId`, the one to that entity. */
export function relationsOf(
  originatorId: string,
  direction: "FROM" | "TO",
  type: string,
  otherId?: string,
): RelationFilter {
  return direction === "FROM"
    ? { type, fromIds: [originatorId], ...(otherId && { toIds: [otherId] }) }
    : { type, toIds: [originatorId], ...(otherId && { fromIds: [otherId] }) };
}
