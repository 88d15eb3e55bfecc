import type { FastifyRequest } from "fastify";
import type { z } from "zod";
import { parseJson } from "../core/json/parse.js";
import type { JsonValue } from "../core/json/value.js";
import { decodeText } from "../core/payload/bytes.js";
import { checked, NAME_MISSING } from "../core/schemas/validation.js";
import { bodyOf } from "../platform/http/server.js";
import type { Input, Route } from "./route.js";

/** The body with its numbers exact. An empty one is `{}`. */
export function exactBody(request: FastifyRequest): JsonValue {
  const text = decodeText(bodyOf(request), () => undefined);
  return text.trim() === "" ? {} : parseJson(text);
}

function once<T>(read: () => T): () => T {
  let result: { value: T } | undefined;
  return () => (result ??= { value: read() }).value;
}

/** The bodies that a schema has read, as they came and as it left them. */
const readBodies = new WeakMap<FastifyRequest, { given: unknown; parsed: unknown }>();

/** Gives it once, so that a route which judges unknown fields itself is not judged again. */
export function takeReadBody(request: FastifyRequest): { given: unknown; parsed: unknown } | undefined {
  const read = readBodies.get(request);
  readBodies.delete(request);
  return read;
}

function readBody(schema: z.ZodType, request: FastifyRequest): unknown {
  const given: unknown = JSON.parse(JSON.stringify(exactBody(request)));
  const parsed = readPart("body", schema, given);
  readBodies.set(request, { given, parsed });
  return parsed;
}

/** Each part is checked when it is first used, so a caller without access is refused before a body is parsed. */
export function readInput(route: Route, request: FastifyRequest): Input<unknown, unknown, unknown> {
  // Clients send "?type=" for a parameter that they do not use.
  const given = Object.entries(request.query as object).filter(([, value]) => value !== "");
  const params = once(() => readPart("path", route.params, request.params));
  const query = once(() => readPart("query", route.query, Object.fromEntries(given)));
  const body = once(() => route.body && readBody(route.body, request));
  return {
    get params() {
      return params();
    },
    get query() {
      return query();
    },
    get body() {
      return body();
    },
  };
}

const readPart = (part: string, schema: z.ZodType | undefined, value: unknown): unknown =>
  schema && checked(schema, value, `The ${part} is not valid`, NAME_MISSING);
