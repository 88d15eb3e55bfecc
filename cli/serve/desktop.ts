import type { FastifyInstance } from "fastify";
import type { Services } from "../../services/services.js";

/** Starts this process's share of probes and channels. */
export async function startDesktopFeatures(_services: Services, _app: FastifyInstance): Promise<void> {}
