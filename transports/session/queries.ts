import { z } from "zod";
import { invalid, quoted } from "../../core/errors.js";
import { describeIssues } from "../../core/schemas/validation.js";
import type { PackageType } from "../../services/entities/types/package.js";
import type { DownloadRequest } from "../../services/fleet/packages/packages.js";
import { readId } from "../topics/names.js";
import type { DeviceSession } from "./session.js";

// What HTTP and CoAP carry in the path and the query.

const count = z
  .string()
  .regex(/^\d{0,10}$/, "must be a whole number")
  .transform(Number)
  .optional();
const name = z
  .string()
  .transform((text) => text || undefined)
  .optional();
const downloadQuery = z.object({ title: name, version: name, size: count, chunk: count });

export function downloadRequestOf(
  session: DeviceSession,
  type: PackageType,
  query: unknown,
): DownloadRequest {
  const { data, error } = downloadQuery.safeParse(query);
  if (error) throw session.refuse(invalid(`The query is not valid: ${describeIssues(error)}`));
  return { type, title: data.title, version: data.version, chunkSize: data.size, chunk: data.chunk };
}

export function requestIdOf(session: DeviceSession, text: string): number {
  const id = readId(text);
  if (id === undefined)
    throw session.refuse(invalid(`The command id ${quoted(text)} is not a whole number.`));
  return id;
}
