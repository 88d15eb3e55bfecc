import { z } from "zod";

/** By the names that ThingsBoard's configurations use. */
export const MS_PER_UNIT = {
  MILLISECONDS: 1,
  SECONDS: 1000,
  MINUTES: 60_000,
  HOURS: 3_600_000,
  DAYS: 86_400_000,
};

export const timeUnit = z.enum(Object.keys(MS_PER_UNIT) as (keyof typeof MS_PER_UNIT)[]);
