import { z } from "zod";
import { invalid, quoted } from "../../core/errors.js";
import { getKey } from "../../core/json/value.js";
import type { Metadata } from "../../core/message.js";
import type { Link } from "../node.js";
import { type Arrival, IN_PROCESSORS, OUT_PROCESSORS } from "./processors.js";

/** RuleGo's manual spells it `processor`, and its files `processors`. */
export function processorFields<Name extends string>(
  names: readonly Name[],
): Record<"processor" | "processors", z.ZodType<Name[] | null | undefined>> {
  const list = z
    .array(z.enum(names, `must be one of ${names.join(", ")}`))
    .max(16)
    .nullish();
  return { processor: list, processors: list };
}

export const processorsOf = <Name>(
  holder?: { processor?: Name[] | null; processors?: Name[] | null } | null,
): Name[] => [...(holder?.processor ?? []), ...(holder?.processors ?? [])];

export const routerEntry = z.object({
  id: z.union([z.string().max(255), z.number().transform(String)]).nullish(),
  params: z.array(z.unknown()).nullish(),
  from: z.object({ path: z.string().max(1000).default(""), ...processorFields(Object.keys(IN_PROCESSORS)) }),
  to: z
    .object({
      path: z.string().max(1000).nullish(),
      wait: z.union([z.boolean(), z.stringbool()]).nullish(),
      ...processorFields(OUT_PROCESSORS),
    })
    .nullish(),
});

/** What a kind of endpoint makes its own route of. */
export interface Source {
  path: string;
  params: unknown[];
}

export interface Router<Route = unknown> {
  id: string;
  source: Source;
  route: Route;
  /** Its parts may hold `${key}`. Without a chain, it is the endpoint's own, or else the root. */
  target: Link;
  waits: boolean;
  answersWithBody: boolean;
  answersWithHeaders: boolean;
  process(arrival: Arrival): Arrival;
}

const VARIABLE = /\$\{\s*(?:metadata\.)?([^{}\s]+)\s*\}/g;

export const isChosenBySender = ({ chainId = "", nodeId = "" }: Link): boolean =>
  (chainId + nodeId).includes("${");

function targetOf(path: string): Link {
  if (path.startsWith("component:"))
    throw invalid("to.path: a component cannot be a target.", "Put it in a chain, and name that.");
  const [chainId, ...node] = path.replace(/^chain:/, "").split(":");
  return { chainId: chainId || undefined, nodeId: node.join(":") || undefined };
}

/** The path is split first, so a value from the sender can name a chain but no node in it. */
export function fillTarget({ chainId, nodeId }: Link, metadata: Metadata): Link {
  const fill = (part?: string): string | undefined =>
    part?.replace(VARIABLE, (_whole, key: string) => {
      const value = getKey(metadata, key);
      if (!value) throw invalid(`The message has no ${quoted(key)}, which chooses its chain.`);
      return value;
    });
  return { chainId: fill(chainId), nodeId: fill(nodeId) };
}

export function buildRouter(
  id: string,
  { params, from, to }: z.output<typeof routerEntry>,
  endpoint: { processors: string[]; route(source: Source): unknown },
): Router {
  const source = { path: from.path, params: params ?? [] };
  const steps = [...endpoint.processors, ...processorsOf(from)].map((name) => IN_PROCESSORS[name]!);
  return {
    id,
    source,
    route: endpoint.route(source),
    target: targetOf(to?.path?.trim() ?? ""),
    waits: to?.wait === true,
    answersWithBody: processorsOf(to).includes("responseToBody"),
    answersWithHeaders: processorsOf(to).includes("metadataToHeaders"),
    process: (arrival) => steps.reduce((changed, step) => step(changed), arrival),
  };
}
