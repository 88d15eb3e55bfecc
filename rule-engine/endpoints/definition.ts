import { z } from "zod";
import { invalid, messageOf, quoted } from "../../core/errors.js";
import { isBlank, unknownFields, valueAt } from "../../core/schemas/unknown-fields.js";
import { describeIssues } from "../../core/schemas/validation.js";
import type { Port } from "../../services/connectors/runtime/ports.js";
import { parseConfiguration, withVariables } from "../load/configuration.js";
import type { EndpointKind } from "./kind.js";
import { http } from "./kinds/http.js";
import { mqtt } from "./kinds/mqtt.js";
import { net } from "./kinds/net.js";
import { schedule } from "./kinds/schedule.js";
import { webSocket } from "./kinds/websocket.js";
import { IN_PROCESSORS } from "./processors.js";
import { buildRouter, processorFields, processorsOf, type Router, routerEntry } from "./router.js";

const KINDS = [http, webSocket, mqtt, net, schedule];
const MOST_ROUTERS = 100;
const MOST_NAMED_FIELDS = 10;
/** RuleGo's fields for people and editors. */
const DESCRIPTIVE = ["name", "description", "additionalInfo"];

const asksNothing = (value: unknown): boolean => value === false || isBlank(value);

const endpointEntry = z.object({
  id: z.string().regex(/^\P{Cc}{1,255}$/u, "must be 1 to 255 characters on one line"),
  type: z.string(),
  disabled: z.boolean().nullish(),
  configuration: z.record(z.string(), z.unknown()).nullish(),
  routers: z.array(routerEntry).max(MOST_ROUTERS).nullish(),
  ...processorFields(Object.keys(IN_PROCESSORS)),
});

export interface Endpoint {
  id: string;
  isEnabled: boolean;
  port: Port | undefined;
  kind: EndpointKind;
  config: unknown;
  routers: Router[];
  warnings: string[];
}

/** Reads RuleGo's Endpoint DSL. Throws, naming the router and the field, unless it can run. */
export function parseEndpoint(definition: unknown, global: Record<string, unknown>): Endpoint {
  const parsed = endpointEntry.safeParse(withVariables(definition as Record<string, unknown>, { global }));
  if (!parsed.success) throw invalid(describeIssues(parsed.error));
  const entry = parsed.data;
  const kind = KINDS.find(({ names }) => names.includes(entry.type.replace(/^endpoint\//, "")));
  if (!kind)
    throw invalid(
      `The type ${quoted(entry.type)} is not supported.`,
      `Use ${KINDS.map(({ names }) => names[0]).join(", ")}.`,
    );

  const warnings = unknownFields(definition, entry)
    .filter((path) => !DESCRIPTIVE.includes(String(path.at(-1))) && !asksNothing(valueAt(definition, path)))
    .slice(0, MOST_NAMED_FIELDS)
    .map((path) => `The field ${quoted(path.join("."))} is unknown, and is ignored.`);
  // Early files call the HTTP server's address `Addr`.
  const { Addr, ...configuration } = entry.configuration ?? {};
  const config = parseConfiguration(kind.config, { server: Addr, ...configuration }, (text) =>
    warnings.push(text),
  );
  const routers: Router[] = [];
  for (const [at, router] of (entry.routers ?? []).entries()) {
    const id = router.id || `router${at}`;
    if (routers.some((other) => other.id === id)) throw invalid(`Two routers have the id ${quoted(id)}.`);
    try {
      routers.push(
        buildRouter(id, router, {
          processors: processorsOf(entry),
          route: (source) => kind.route(source, config),
        }),
      );
    } catch (error) {
      throw invalid(`Router ${quoted(id)}: ${messageOf(error)}`);
    }
    const doubt = kind.doubt?.(routers.at(-1)!);
    if (doubt) warnings.push(`Router ${quoted(id)}: ${doubt}`);
  }
  if (routers.length === 0) warnings.push("It has no routers, so it takes nothing in.");
  const port = kind.portOf?.(config);
  // Any free port would be one that nobody knows, and that the operator may not allow.
  const isOff = port?.number === 0;
  if (isOff) warnings.push("Its port is 0, so it is not started.");
  return {
    id: entry.id,
    isEnabled: !entry.disabled && !isOff,
    port: isOff ? undefined : port,
    kind,
    config,
    routers,
    warnings,
  };
}
