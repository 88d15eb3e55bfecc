import { createReadStream } from "node:fs";
import { createRequire } from "node:module";
import type { FastifyInstance } from "fastify";
import type { RouteGroups } from "./route.js";

const PAGE = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Tidegate REST API</title>
<link rel="icon" href="data:,">
<link rel="stylesheet" href="/docs/swagger-ui.css">
<div id="docs"></div>
<script src="/docs/swagger-ui-bundle.js"></script>
<script src="/docs/start.js"></script>
</html>
`;

const START = `SwaggerUIBundle({
  url: "/docs/openapi.json",
  dom_id: "#docs",
  docExpansion: "none",
  defaultModelsExpandDepth: -1,
  deepLinking: true,
  filter: true,
  validatorUrl: null,
});
`;

// The browser itself then refuses anything from another origin.
const POLICY =
  "default-src 'self'; img-src 'self' data:; style-src 'self' 'unsafe-inline'; frame-ancestors 'none'";

const ASSETS = { "swagger-ui.css": "text/css", "swagger-ui-bundle.js": "text/javascript" };

/** Serves the API's reference at /docs. Nothing is loaded or built before someone asks for it. */
export function addDocs(app: FastifyInstance, groups: RouteGroups): void {
  const open = { config: { access: "public" as const } };
  let document: Promise<string> | undefined;
  app.get("/docs", open, (_request, reply) =>
    reply.type("text/html").header("content-security-policy", POLICY).send(PAGE),
  );
  app.get("/docs/start.js", open, (_request, reply) => reply.type("text/javascript").send(START));
  app.get("/docs/openapi.json", open, async (_request, reply) => {
    document ??= import("./openapi.js").then(({ openApiDocument }) =>
      JSON.stringify(openApiDocument(groups)),
    );
    return reply.type("application/json").send(await document);
  });
  for (const [file, type] of Object.entries(ASSETS)) {
    app.get(`/docs/${file}`, open, (_request, reply) =>
      reply
        .type(`${type}; charset=utf-8`)
        .header("cache-control", "max-age=3600")
        .send(createReadStream(createRequire(import.meta.url).resolve(`swagger-ui-dist/${file}`))),
    );
  }
}
