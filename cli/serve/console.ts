import type { FastifyInstance } from "fastify";

/** Serves the web console. */
export async function addConsole(_app: FastifyInstance): Promise<void> {}
