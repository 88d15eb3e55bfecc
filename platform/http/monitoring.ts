import type { FastifyInstance } from "fastify";
import type { Health } from "../observability/health.js";
import type { Metrics } from "../observability/metrics.js";

/** Every role serves these. They hold counts and causes, never a tenant's data. */
export function addMonitoringRoutes(app: FastifyInstance, health: Health, metrics: Metrics): void {
  app.get("/health", { config: { access: "public" } }, async (_request, reply) => {
    const report = await health.report();
    return reply.code(report.status === "ok" ? 200 : 503).send(report);
  });
  app.get("/metrics", { config: { access: "public" } }, async (_request, reply) =>
    reply.type(metrics.contentType).send(await metrics.text()),
  );
}
