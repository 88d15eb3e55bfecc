import { z } from "zod";
import { callOutside } from "../../calls/call.js";
import { defineNode } from "../../node.js";
import { textField } from "../parts/fields.js";
import { agentCommand, COMMAND_FAILURE, expiresInSeconds } from "./agent-command.js";

/** A check that fails is a result, and is not tried again. */
const ONE_ATTEMPT = { maxRetries: 0, retryDelayMs: 1000, maxParallelRequestsCount: 16 };

export const probeCheck = defineNode({
  type: "probeCheck",
  doc: "Checks a probe now, on the server or on a desktop agent.",
  config: z.object({
    probe: z.string().min(1).describe("Template for the name of the probe."),
    device: z
      .string()
      .optional()
      .describe("Template for the name of the agent's device. Default: a probe of the server."),
    expiresInSeconds,
  }),
  outputs: {
    Success: "It was checked. The data is `{status, check: {ok, latencyMs, error}}`.",
    Failure: `There is no such probe. Or: ${COMMAND_FAILURE}`,
  },
  create(config, environment) {
    const probe = textField("probe", config.probe);
    if (config.device)
      return agentCommand(config, environment, (message, visit) => ({
        kind: "probeCheck",
        probe: probe(message, visit),
      }));
    const call = callOutside<{ probe: string }>("probeCheck", ONE_ATTEMPT, environment);
    return (message, _batch, visit) => call({ probe: probe(message, visit) });
  },
  async perform({ probe }: { probe: string }, { tenantId, services: { probes, probeChecks } }) {
    const check = await probeChecks.checkNow(await probes.get(tenantId, probe));
    const { status } = await probes.get(tenantId, probe);
    return { dataType: "JSON", data: JSON.stringify({ check, status }) };
  },
});
