import { z } from "zod";

const configuration = z.looseObject({
  type: z.string().default("DEFAULT"),
  castNumericStrings: z
    .boolean()
    .optional()
    .describe('Store "007" and "25.70" as the numbers 7 and 25.7, as ThingsBoard does.'),
  retentionDays: z.int().min(0).nullish().describe("How long its devices' history is kept; 0 is forever."),
});

/** A profile's fields beside its name, in ThingsBoard's shape. Unknown ones inside `profileData` are kept. */
export const profileDetails = z.object({
  description: z.string().nullish(),
  type: z.literal("DEFAULT").default("DEFAULT"),
  transportType: z.enum(["DEFAULT", "MQTT", "COAP"]).default("DEFAULT"),
  defaultRuleChainId: z
    .object({ entityType: z.literal("RULE_CHAIN").default("RULE_CHAIN"), id: z.guid() })
    .nullish(),
  profileData: z
    .looseObject({
      configuration: configuration.prefault({}),
      transportConfiguration: z.looseObject({ type: z.string() }).prefault({ type: "DEFAULT" }),
    })
    .prefault({}),
});

export type ProfileDetails = z.output<typeof profileDetails>;
