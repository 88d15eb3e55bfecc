import type { z } from "zod";
import type { BranchEnd } from "../core/contracts/rules.js";
import type { Environment } from "../core/expr/expression.js";
import type { Message } from "../core/message.js";
import type { Script, ScriptOptions } from "../platform/sandbox/sandbox.js";
import type { Answer } from "../services/rules/chains/resume.js";
import type { Services } from "../services/services.js";
import type { Batch } from "./batch.js";
import type { Detour } from "./detours.js";

export const SUCCESS = "Success";
export const FAILURE = "Failure";
export const DEFAULT = "Default";

/** Leaves the node on `relation`, with a changed message if there is one. */
export interface Output {
  relation: string;
  message?: Message;
}

/** A relation alone passes the message on unchanged, and `[]` keeps it. A node that throws leaves on Failure. */
export type Outcome = string | Output | Output[] | Detour;

/** One message's stay in one node. */
export interface Visit {
  /** The names that expressions and templates see. */
  names(message: Message, options?: { bareMetadata?: boolean }): Environment;
  /** What a node last gave for this message, if `environment.remember` asked for it. */
  outputOf(nodeId: string): Message | undefined;
  /** Answers whoever waits for this message. False if nobody does. */
  reply(message: Message): boolean;
  /** Hides the tenant's chain secrets. */
  redact(text: string): string;
  /** While the message is traced: takes what a script writes to `console`. */
  readonly console?: string[] | undefined;
}

/** Only a node that really waits returns a promise: the common path makes none. */
export type NodeHandler = (message: Message, batch: Batch, visit: Visit) => Outcome | Promise<Outcome>;

/** For a node that does more than answer at once. What it remembers belongs in `batch.store`: a batch can run twice. */
export interface NodeBehaviour {
  handle: NodeHandler;
  /** Called when a wait ends without an answer. Without it, the message leaves on Success. */
  awake?: NodeHandler;
  /** Called with the ends of the branches that a `Descent` started, or that a `Meeting` gathered. */
  returned?(result: { message: Message; ends: BranchEnd[]; state: unknown }, visit: Visit): Outcome;
  /** A metadata key that gets the cause of each Failure, beside `errorMsg`. */
  errorKey?: string | undefined;
  /** Runs once across all processes. It gets the message that it gave last time, and its count from 0. */
  timer?: {
    everyMs: number;
    times?: number;
    tick(
      last: Message,
      batch: Batch,
      count: number,
      lines?: string[],
    ): Output | undefined | Promise<Output | undefined>;
  };
}

export interface NodeEnvironment {
  services: Services;
  /** The relations that have an edge out of this node, in lower case. */
  wired: ReadonlySet<string>;
  tenantId: string;
  chainId: string;
  nodeId: string;
  name: string;
  /** It came from ThingsBoard, and must give the results that it gave there. */
  isImported: boolean;
  /** While it is created: tells whoever saves the chain of something that will not work as written. */
  warn(text: string): void;
  /** Start the keys of what the chain, or this node alone, keeps in `batch.store.state`. */
  chainKey: string;
  nodeKey: string;
  /** Compiles a script that sees `vars` and `global`. */
  compileScript(options: Omit<ScriptOptions, "globals" | "name">): Promise<Script>;
  /** Declares that it sends messages to another node or chain, so that saving can check the link. */
  link(target: Link): void;
  remember(nodeId: string): void;
  /** Writes to the server's log, without the chain's secrets. */
  log(level: "info" | "warn", text: string): void;
}

/** Without a chain it is this one, and without a node it is the chain's first. */
export interface Link {
  chainId?: string | undefined;
  nodeId?: string | undefined;
}

/** What a call to the outside changes in the message. */
export type Reply = Omit<Answer, "relation">;

export interface NodeDefinition<Config extends z.ZodType = z.ZodType> {
  type: string;
  doc: string;
  config: Config;
  /** What each relation means. */
  outputs: Record<string, string>;
  /** It needs no `services` and no `batch.transaction`, so `rules test` runs it. Any other node is stubbed there. */
  isSelfContained?: boolean;
  /** Runs once, when the chain is loaded. */
  create(
    config: z.output<Config>,
    environment: NodeEnvironment,
  ): NodeHandler | NodeBehaviour | Promise<NodeHandler | NodeBehaviour>;
  /** Makes one attempt at a request that the node passed to `callOutside`, outside any batch. */
  perform?(request: never, context: { tenantId: string; services: Services }): Promise<Reply>;
  /** Whom such a request goes to. A `CallError` with `retryAfterMs` pauses all of the tenant's calls there. */
  hostOf?(request: never): string;
}

export function defineNode<Config extends z.ZodType>(
  definition: NodeDefinition<Config>,
): NodeDefinition<Config> {
  return definition;
}

export const succeed = (message: Message): Output => ({ relation: SUCCESS, message });

export const verdict = (isTrue: boolean): string => (isTrue ? "True" : "False");
