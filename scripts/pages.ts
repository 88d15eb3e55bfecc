import { z } from "zod";
import { SCHEMA_NAMES } from "../core/contracts/common.js";
import type { Route } from "../api/route.js";
import { ROUTE_GROUPS } from "../api/routes/index.js";
import { flagOf, SETTINGS } from "../core/settings.js";
import type { Setting } from "../core/settings/kinds.js";
import { code, GENERATED, table } from "./markdown.js";
import { nodesPage } from "./nodes-page.js";

function settingsPage(): string[] {
  const rows = Object.entries<Setting>(SETTINGS).map(([name, { env, doc, preset, whenUnset }]) => [
    `${code(env)}<br>${code(flagOf(name))}`,
    preset === undefined ? (whenUnset ?? "") : code(preset),
    doc,
  ]);
  return [
    "# Settings",
    "Each is an environment variable and a flag of `tidegate serve` (`npm start -- --http-port 9090`). The flag wins. A port may be `off`, or `0` for any free one. The other commands read `TIDEGATE_URL` and `TIDEGATE_API_KEY`, or find the local server through its data folder.",
    table(["Setting", "Default", "Meaning"], rows),
  ];
}

function fieldsOf(schema: z.ZodType | undefined): string {
  if (!(schema instanceof z.ZodObject)) return "";
  const fields = Object.entries<z.ZodType>(schema.shape);
  return fields
    .map(([name, field]) => (field.safeParse(undefined).success ? name : `**${name}**`))
    .join(", ");
}

function nameOf(schema: z.core.$ZodType): string {
  const name = SCHEMA_NAMES.get(schema);
  if (name) return name;
  if (schema instanceof z.ZodArray) return `${nameOf(schema.element)}[]`;
  if (schema instanceof z.ZodUnion) return schema.options.map(nameOf).join(" or ");
  if (schema instanceof z.ZodOptional) return `${nameOf(schema.unwrap())} or nothing`;
  if (schema instanceof z.ZodNullable) return `${nameOf(schema.unwrap())} or null`;
  if (schema instanceof z.ZodObject) return `{${Object.keys(schema.shape).join(", ")}}`;
  return schema._zod.def.type === "custom" ? "JSON" : schema._zod.def.type;
}

function answerOf(response: Route["response"]): string {
  if (typeof response === "string") return response;
  return "file" in response ? response.file.map(code).join(" or ") : code(nameOf(response));
}

function routeRow({ method, url, access, summary, query, body, response }: Route): string[] {
  const inputs = [query && `Query: ${fieldsOf(query)}.`, fieldsOf(body) && `Body: ${fieldsOf(body)}.`];
  return [
    [url]
      .flat()
      .map((path) => code(`${method} ${path.replace(/:(\w+)/g, "{$1}")}`))
      .join("<br>"),
    access === "public" ? "anyone" : access.map((authority) => authority[0]).join(""),
    [summary, ...inputs.filter(Boolean), `Answer: ${answerOf(response)}.`].join("<br>"),
  ];
}

function routesPage(): string[] {
  return [
    "# Routes",
    "S, T and C are system administrators, tenant administrators and customer users. Required fields are bold. The server's `/docs` page shows the fields of each answer. [The REST API](rest-api.md) covers signing in, paging and errors.",
    ...Object.entries(ROUTE_GROUPS).flatMap(([heading, routes]) => [
      `## ${heading}`,
      table(["Route", "Who", "What"], routes.map(routeRow)),
    ]),
  ];
}

/** The text of each generated page, by its path. */
export function referencePages(): Record<string, string> {
  const pages = {
    "docs/reference/settings.md": settingsPage(),
    "docs/reference/routes.md": routesPage(),
    "docs/reference/nodes.md": nodesPage(),
  };
  return Object.fromEntries(
    Object.entries(pages).map(([path, blocks]) => [path, `${[GENERATED, ...blocks].join("\n\n")}\n`]),
  );
}
