import { z } from "zod";

const configuration = z.looseObject({
  type: z.string().default("DEFAULT"),
  castNumericStrings: z
    .boolean()
    .optional()
    .describe('Store "007" and "25.70" as the numbers 7 and 25.7, as ThingsBoard does.'),
});

/** A profile's fields beside its name, in ThingsBoard's shape. Unknown ones inside `profileData` are kept. */
export const profileDetails = z.object({
  description: z.string().nullish(),
  type: z.literal("DEFAULT").default("DEFAULT"),
  transportType: z.enum(["DEFAULT", "MQTT", "COAP"]).default("DEFAULT"),
  profileData: z
    .looseObject({
      configuration: configuration.prefault({}),
      transportConfiguration: z.looseObject({ type: z.string() }).prefault({ type: "DEFAULT" }),
    })
    .prefault({}),
});

export type ProfileDetails = z.output<typeof profileDetails>;
