import type { z } from "zod";
import type { Message } from "../core/message.js";
import type { Services } from "../services/services.js";
import type { Batch } from "./batch.js";

export const SUCCESS = "Success";
export const FAILURE = "Failure";

/** Leaves the node on `relation`, with a changed message if there is one. */
export interface Output {
  relation: string;
  message?: Message;
}

/** A relation alone passes the message on unchanged. A node that throws leaves on Failure. */
export type Outcome = string | Output | Output[];

/** Only a node that really waits returns a promise: the common path makes none. */
export type NodeHandler = (message: Message, batch: Batch) => Outcome | Promise<Outcome>;

export interface NodeEnvironment {
  services: Services;
  /** The relations that have an edge out of this node, in lower case. */
  wired: ReadonlySet<string>;
}

export interface NodeDefinition<Config extends z.ZodType = z.ZodType> {
  type: string;
  doc: string;
  config: Config;
  /** What each relation means. */
  outputs: Record<string, string>;
  /** Runs once, when the chain is loaded. */
  create(config: z.output<Config>, environment: NodeEnvironment): NodeHandler;
}

export function defineNode<Config extends z.ZodType>(
  definition: NodeDefinition<Config>,
): NodeDefinition<Config> {
  return definition;
}
