import { z } from "zod";
import type { EntityRef } from "../../../core/entity.js";
import type { Message } from "../../../core/message.js";
import type { Batch } from "../../batch.js";
import { defineNode, succeed } from "../../node.js";
import { reading } from "../../reads/reading.js";
import { alarmIn } from "../parts/alarms.js";
import { entityByName, entityFrom, namedEntityFields, relationsQuery } from "../parts/entities.js";

const config = z.object({
  originatorSource: z
    .enum(["CUSTOMER", "TENANT", "RELATED", "ALARM_ORIGINATOR", "ENTITY"])
    .default("CUSTOMER")
    .describe("The new originator. ENTITY is the one with a given type and name."),
  relationsQuery,
  ...namedEntityFields,
});

function finderOf(settings: z.output<typeof config>): (batch: Batch, message: Message) => EntityRef {
  const source = settings.originatorSource;
  if (source === "ENTITY") return entityByName(settings);
  if (source === "ALARM_ORIGINATOR") return (batch, message) => alarmIn(batch, message).originator;
  return (batch, { originator }) => entityFrom(batch, originator, source, settings.relationsQuery);
}

export const changeOriginator = defineNode({
  type: "changeOriginator",
  doc: "Makes the message another entity's, so that later nodes read from and save to that one.",
  config,
  outputs: { Success: "With the new originator.", Failure: "There is no such entity." },
  create(settings) {
    const find = finderOf(settings);
    return reading((message, batch) => succeed(message.with({ originator: find(batch, message) })));
  },
});
