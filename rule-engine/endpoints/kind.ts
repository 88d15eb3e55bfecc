import { z } from "zod";
import type { Port } from "../../services/connectors/runtime/ports.js";
import type { Dispatcher } from "./dispatcher.js";
import type { Router, Source } from "./router.js";

export type Stop = () => Promise<void> | void;

/** One way in, such as HTTP. It only translates; the dispatcher does the rest. */
export interface EndpointKind<Config = unknown, Route = unknown> {
  /** With its aliases. */
  names: string[];
  /** The processes that run it. */
  role: "transport" | "engine";
  config: z.ZodType<Config>;
  /** It subscribes to its routers' paths when it starts, so a change to them restarts it. */
  hasFixedSources?: boolean;
  portOf?(config: Config): Port;
  /** Throws if the source makes no sense. */
  route(source: Source, config: Config): Route;
  /** `dispatcher.routers` is replaced while it runs. */
  start(config: Config, dispatcher: Dispatcher<Route>): Promise<Stop>;
  /** What the router's author may not have meant. */
  doubt?(router: Router<Route>): string | undefined;
}

export const defineEndpoint = <Config, Route>(kind: EndpointKind<Config, Route>): EndpointKind =>
  kind as EndpointKind;

/** The port of `:9090`. A host before it is RuleGo's choice of interface, which is the operator's here. */
export const listeningPort = (preset: string): z.ZodType<number> =>
  z
    .string()
    .regex(/^([\w.-]*:|\[[\da-f:.]*]:)?\d{1,5}$/i, 'must be a port, such as ":9090"')
    .default(preset)
    .transform((text) => Number(text.split(":").at(-1)))
    .refine((port) => port <= 65_535, "must have a port up to 65535");
