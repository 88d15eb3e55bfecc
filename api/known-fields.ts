import type { FastifyRequest } from "fastify";
import { invalid, quoted } from "../core/errors.js";
import { unknownFields } from "../core/schemas/unknown-fields.js";
import { exactBody, takeReadBody } from "./input.js";

const MOST_NAMED = 3;

/**
 * A misspelt field would leave its default in force unnoticed. `tolerated` are the fields that
 * the schema does not read, such as those of a GET's answer that is sent back.
 */
export function refuseUnknownFields(request: FastifyRequest, body: unknown, tolerated: string[] = []): void {
  const unknown = unknownFields(takeReadBody(request)?.given ?? exactBody(request), body)
    .map((path) => path.join("."))
    .filter((path) => !tolerated.includes(path));
  if (unknown.length === 0) return;
  const names = unknown.slice(0, MOST_NAMED).map((path) => quoted(path));
  throw invalid(`The body has no field ${names.join(" or ")}.`, "Check the spelling.");
}
