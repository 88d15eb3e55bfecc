import type { FastifyInstance } from "fastify";
import { addWebhook } from "../api/routes/notifications/webhook.js";
import { plays } from "../core/settings.js";
import { answerAgents } from "../services/monitoring/agents/calls.js";
import { ChannelInputs } from "../services/notifications/channels/inputs/inputs.js";
import { ProbeSchedule } from "../services/monitoring/probes/schedule.js";
import type { Health } from "../platform/observability/health.js";
import type { Services } from "../services/services.js";

/** Starts this process's share of probes and channels. */
export async function startDesktopFeatures(
  services: Services,
  app: FastifyInstance,
  health: Health,
): Promise<void> {
  const { settings, tasks } = services;
  if (plays(settings, "api")) addWebhook(app, services);
  if (plays(settings, "transport")) answerAgents(services);
  if (!plays(settings, "engine")) return;
  const schedule = new ProbeSchedule(services);
  const inputs = new ChannelInputs(services);
  health.add("probes", () => schedule.checkHealth());
  health.add("channel inputs", () => inputs.task.check());
  for (const { task } of [schedule, inputs]) tasks.start(task);
}
