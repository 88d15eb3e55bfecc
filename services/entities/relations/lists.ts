import { MOST_RELATIONS } from "./relations.js";

const end = (row: string): string =>
  `json_build_object('id', ${row}.id, 'entityType', ${row}.type, 'tenantId', ${row}.tenant_id, 'customerId', ${row}.customer_id)`;

/** Selects `id` and `list`: the relations in the group $2 of each of the entities $1 that has any. */
export const relationListsQuery = (direction: "FROM" | "TO"): string =>
  `SELECT near_id AS id, list FROM unnest($1::uuid[]) near_id, LATERAL (
     SELECT json_agg(found) AS list FROM (
       SELECT ${end("source")} AS "from", ${end("target")} AS "to", relation.type, type_group AS "typeGroup",
         additional_info AS "additionalInfo", relation.version
       FROM relation JOIN entity source ON source.id = from_id JOIN entity target ON target.id = to_id
       WHERE ${direction === "FROM" ? "from_id" : "to_id"} = near_id AND type_group = $2
       ORDER BY from_id, to_id, relation.type COLLATE "C" LIMIT ${MOST_RELATIONS + 1}
     ) found
   ) listed WHERE list IS NOT NULL`;
