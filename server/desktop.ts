import type { FastifyInstance } from "fastify";
import { addWebhook } from "../api/routes/notifications/webhook.js";
import { Repeater } from "../core/pacing/async.js";
import { plays } from "../core/settings.js";
import { answerAgents } from "../services/monitoring/agents/calls.js";
import { ChannelInputs } from "../services/notifications/channels/inputs/inputs.js";
import { expireMessages } from "../services/notifications/channels/retention.js";
import { ProbeSchedule } from "../services/monitoring/probes/schedule.js";
import type { Health } from "../platform/observability/health.js";
import type { Services } from "../services/services.js";

const EXPIRE_EVERY_MS = 600_000;

/** Starts this process's share of probes and channels. */
export async function startDesktopFeatures(
  services: Services,
  app: FastifyInstance,
  health: Health,
): Promise<void> {
  const { settings, database, log, teardown } = services;
  if (plays(settings, "api")) addWebhook(app, services);
  if (plays(settings, "transport")) answerAgents(services);
  if (!plays(settings, "engine")) return;
  const schedule = new ProbeSchedule(services);
  const inputs = new ChannelInputs(services);
  health.add("probes", () => schedule.checkHealth());
  health.add("channel inputs", () => inputs.check());
  const expiry = new Repeater(
    EXPIRE_EVERY_MS,
    () => expireMessages(database),
    (err) => log.warn({ err }, "old channel messages were not deleted"),
  );
  teardown.add(() => Promise.all([schedule.close(), inputs.close(), expiry.stop()]));
}
