import { isDeepStrictEqual } from "node:util";
import { plays } from "../../core/settings.js";
import type { StoredInlet } from "../../services/connectors/runtime/inlets.js";
import { checkPort } from "../../services/connectors/runtime/ports.js";
import type { RunningInlet } from "../../services/connectors/runtime/supervisor.js";
import { type Endpoint, parseEndpoint } from "./definition.js";
import { Dispatcher } from "./dispatcher.js";

/** While this stays the same, new routers take over on the open connections. */
const foundationOf = ({ kind, config, routers }: Endpoint): unknown[] => [
  kind.names,
  config,
  kind.hasFixedSources && routers.map(({ id, source }) => [id, source]),
];

export async function startEndpoint(
  services: Dispatcher<unknown>["services"],
  inlet: StoredInlet,
  definition: unknown,
): Promise<RunningInlet | undefined> {
  const { settings } = services;
  const endpoint = parseEndpoint(definition, settings.ruleGlobals);
  const { kind, config } = endpoint;
  if (!plays(settings, kind.role)) return undefined;
  if (endpoint.port) checkPort(endpoint.port, settings);
  const dispatcher = new Dispatcher(services, inlet, endpoint.routers);
  const stop = await kind.start(config, dispatcher).catch((error: unknown) => {
    dispatcher.stop();
    throw error;
  });
  return {
    async stop() {
      dispatcher.stop();
      await stop();
    },
    update(changed) {
      const next = parseEndpoint(changed, settings.ruleGlobals);
      const isKept = isDeepStrictEqual(foundationOf(next), foundationOf(endpoint));
      if (isKept) dispatcher.routers = next.routers;
      return isKept;
    },
  };
}
