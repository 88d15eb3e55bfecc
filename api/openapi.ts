import { z } from "zod";
import { SCHEMA_NAMES } from "../core/contracts/common.js";
import type { Route, RouteGroups } from "./route.js";

type Schema = z.core.JSONSchema.BaseSchema;

const ERROR: Schema = {
  type: "object",
  properties: {
    status: { type: "integer" },
    message: { type: "string" },
    errorCode: { type: "integer" },
    timestamp: { type: "integer" },
  },
};

const json = (schemaName: string): object => ({
  "application/json": { schema: { $ref: `#/components/schemas/${schemaName}` } },
});

/** Bounds and patterns that only repeat the type would end up in the examples. */
function tidy({ jsonSchema }: { jsonSchema: Schema }): void {
  if (jsonSchema.format || jsonSchema.type === "integer") delete jsonSchema.pattern;
  if (jsonSchema.minimum === Number.MIN_SAFE_INTEGER) delete jsonSchema.minimum;
  if (jsonSchema.maximum === Number.MAX_SAFE_INTEGER) delete jsonSchema.maximum;
}

/** What a caller sends, before any conversion. */
export function inputSchema(schema: z.ZodType | undefined): Schema {
  if (!schema) return {};
  const { $schema: _dialect, ...rest } = z.toJSONSchema(schema, {
    io: "input",
    unrepresentable: "any",
    override: tidy,
  });
  return rest;
}

/** The named schemas, and each route's answer in terms of them. */
function answerSchemas(routes: Route[]): { components: Record<string, Schema>; answers: Map<Route, Schema> } {
  const registry = z.registry<{ id: string }>();
  for (const [schema, id] of SCHEMA_NAMES) registry.add(schema, { id });
  // As fields of one object, the answers are converted in the same pass, and refer to the names.
  const fields = routes.map(({ response }, at) => [at, response instanceof z.ZodType ? response : z.never()]);
  registry.add(z.object(Object.fromEntries(fields)), { id: "answers" });
  const { schemas } = z.toJSONSchema(registry, {
    uri: (id) => `#/components/schemas/${id}`,
    unrepresentable: "any",
    override(converted) {
      tidy(converted);
      // A generated client must not refuse the fields of a later release.
      if (converted.jsonSchema.additionalProperties === false)
        delete converted.jsonSchema.additionalProperties;
    },
  });
  for (const schema of Object.values(schemas)) {
    delete schema.$schema;
    delete schema.$id;
  }
  const { answers, ...components } = schemas;
  return {
    components,
    answers: new Map(routes.map((route, at) => [route, answers?.properties?.[at] as Schema])),
  };
}

function successOf({ response }: Route, schema: Schema | undefined): object {
  if (response === "nothing") return { description: "Success, with an empty body." };
  if (response === "redirect") return { description: "A redirect." };
  if ("file" in response)
    return { description: "Success.", content: Object.fromEntries(response.file.map((type) => [type, {}])) };
  const description = response instanceof z.ZodOptional ? "Success. The body may be empty." : "Success.";
  return { description, content: { "application/json": { schema } } };
}

function parametersOf(route: Route, url: string): object[] {
  const [params, query] = [inputSchema(route.params), inputSchema(route.query)];
  return [
    ...Array.from(url.matchAll(/:(\w+)/g), ([, name = ""]) => ({
      name,
      in: "path",
      required: true,
      schema: params.properties?.[name] ?? { type: "string" },
    })),
    ...Object.entries(query.properties ?? {}).map(([name, schema]) => ({
      name,
      in: "query",
      required: query.required?.includes(name) ?? false,
      schema,
    })),
  ];
}

/** A recursive schema refers to its own root, which in the document is under its name. */
function bodySchema(body: z.ZodType, name: string): unknown {
  return JSON.parse(
    JSON.stringify(inputSchema(body)).replaceAll('"$ref":"#', `"$ref":"#/components/schemas/${name}`),
  );
}

/** Without a schema, a route may still read its body, and /docs can send one only if it is declared. */
function requestBodyOf(
  { method, body, bodyExample, fileField }: Route,
  operationId: string,
): object | undefined {
  if (body) return { required: true, content: json(operationId) };
  if (fileField) {
    const schema = { type: "object", properties: { [fileField]: { type: "string", format: "binary" } } };
    return { required: true, content: { "multipart/form-data": { schema } } };
  }
  if (method !== "POST" && method !== "PUT") return undefined;
  return {
    required: bodyExample !== undefined,
    content: { "application/json": { schema: {}, example: bodyExample ?? {} } },
  };
}

function operationOf(route: Route, url: string, operationId: string, answer: Schema | undefined): object {
  const { access, summary } = route;
  return {
    operationId,
    summary: summary.replaceAll("`", ""),
    description: access === "public" ? "Needs no sign-in." : `For ${access.join(", ")}.`,
    security: access === "public" ? [] : [{ token: [] }, { apiKey: [] }],
    parameters: parametersOf(route, url),
    requestBody: requestBodyOf(route, operationId),
    responses: {
      [route.response === "redirect" ? 303 : 200]: successOf(route, answer),
      default: { description: "A refusal that names its cause.", content: json("Error") },
    },
  };
}

/** The OpenAPI 3.1 document of the routes. */
export function openApiDocument(groups: RouteGroups): object {
  const paths: Record<string, Record<string, object>> = {};
  const { components, answers } = answerSchemas(Object.values(groups).flat());
  const schemas: Record<string, unknown> = { Error: ERROR, ...components };
  for (const [tag, routes] of Object.entries(groups)) {
    for (const route of routes) {
      for (const url of [route.url].flat()) {
        const method = route.method.toLowerCase();
        const operationId =
          method +
          url
            .replace(/^\/api/, "")
            .replaceAll(":", "by/")
            .replace(/\W+(\w?)/g, (_, first: string) => first.toUpperCase());
        if (route.body) schemas[operationId] = bodySchema(route.body, operationId);
        (paths[url.replace(/:(\w+)/g, "{$1}")] ??= {})[method] = {
          tags: [tag],
          ...operationOf(route, url, operationId, answers.get(route)),
        };
      }
    }
  }
  const securitySchemes = {
    token: { type: "http", scheme: "bearer", description: "The token from /api/auth/login." },
    apiKey: {
      type: "apiKey",
      in: "header",
      name: "X-Authorization",
      description: "ApiKey, a space, and the key.",
    },
  };
  return {
    openapi: "3.1.0",
    info: { title: "Tidegate REST API", version: "1" },
    tags: Object.keys(groups).map((name) => ({ name })),
    paths,
    components: { schemas, securitySchemes },
  };
}
