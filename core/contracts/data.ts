import { z } from "zod";
import { anyJson, int, named, text, time } from "./common.js";

export const AttributeJson = named("Attribute", z.object({ lastUpdateTs: time, key: text, value: anyJson }));
export type AttributeJson = z.infer<typeof AttributeJson>;

export const Point = named("Point", z.object({ ts: time, value: anyJson }));
export type Point = z.infer<typeof Point>;

export const Timeseries = named("Timeseries", z.record(text, z.array(Point)));
export type Timeseries = z.infer<typeof Timeseries>;

export const Retention = named("Retention", z.object({ retentionDays: int.min(0).max(36_500) }));
