import { z } from "zod";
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

/** What a caller sends, before any conversion. */
export function inputSchema(schema: z.ZodType | undefined): Schema {
  if (!schema) return {};
  const { $schema: _dialect, ...rest } = z.toJSONSchema(schema, {
    io: "input",
    unrepresentable: "any",
    override({ jsonSchema }) {
      // Bounds and patterns that only repeat the type would end up in the examples.
      if (jsonSchema.format || jsonSchema.type === "integer") delete jsonSchema.pattern;
      if (jsonSchema.minimum === Number.MIN_SAFE_INTEGER) delete jsonSchema.minimum;
      if (jsonSchema.maximum === Number.MAX_SAFE_INTEGER) delete jsonSchema.maximum;
    },
  });
  return rest;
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

function operationOf(route: Route, url: string, operationId: string): object {
  const { access, summary } = route;
  return {
    operationId,
    summary: summary.replaceAll("`", ""),
    description: access === "public" ? "Needs no sign-in." : `For ${access.join(", ")}.`,
    security: access === "public" ? [] : [{ token: [] }, { apiKey: [] }],
    parameters: parametersOf(route, url),
    requestBody: requestBodyOf(route, operationId),
    responses: {
      200: { description: "Success." },
      default: { description: "A refusal that names its cause.", content: json("Error") },
    },
  };
}

/** The OpenAPI 3.1 document of the routes. */
export function openApiDocument(groups: RouteGroups): object {
  const paths: Record<string, Record<string, object>> = {};
  const schemas: Record<string, unknown> = { Error: ERROR };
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
          ...operationOf(route, url, operationId),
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
