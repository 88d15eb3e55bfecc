import { z } from "zod";
import type { EntityRef } from "../../../core/entity.js";
import type { Message } from "../../../core/message.js";
import type { Sql } from "../../../platform/postgres/database.js";
import { defineNode, succeed } from "../../node.js";
import { batchRules } from "../../profile-alarms/batch-rules.js";
import { alarmIn } from "../parts/alarms.js";
import { entityFrom, namedEntity, namedEntityFields, relationsQuery } from "../parts/entities.js";

const config = z.object({
  originatorSource: z
    .enum(["CUSTOMER", "TENANT", "RELATED", "ALARM_ORIGINATOR", "ENTITY"])
    .default("CUSTOMER")
    .describe("The new originator. ENTITY is the one with a given type and name."),
  relationsQuery,
  ...namedEntityFields,
});

function finderOf(settings: z.output<typeof config>): (sql: Sql, message: Message) => Promise<EntityRef> {
  const source = settings.originatorSource;
  if (source === "ENTITY") return namedEntity(settings);
  if (source === "ALARM_ORIGINATOR") return async (sql, message) => (await alarmIn(sql, message)).originator;
  return (sql, { originator }) => entityFrom(sql, originator, source, settings.relationsQuery);
}

export const changeOriginator = defineNode({
  type: "changeOriginator",
  doc: "Makes the message another entity's, so that later nodes read from and save to that one.",
  config,
  outputs: { Success: "With the new originator.", Failure: "There is no such entity." },
  create(settings) {
    const find = finderOf(settings);
    return async (message, batch) => {
      if (settings.originatorSource === "ALARM_ORIGINATOR") await batch.use(batchRules).releaseAlarms();
      return succeed(message.with({ originator: await find(batch.transaction, message) }));
    };
  },
});
