import { quoted } from "../core/errors.js";
import type { Message } from "../core/message.js";
import type { Tally } from "../platform/observability/metrics.js";
import { type Redact, redactor } from "../services/rules/chains/redaction.js";
import type { Place } from "../services/rules/chains/resume.js";
import type { Link, NodeBehaviour } from "./node.js";
import { WRITTEN_BY } from "./run/size.js";

const REMEMBERED_SPELLINGS = 64;

export class ChainNode {
  /** By relation, in lower case: ThingsBoard's labels match in any case. */
  readonly edges = new Map<string, ChainNode[]>();
  readonly links: Link[] = [];
  /** Whether another node reads its output. */
  isRemembered = false;
  /** Why it cannot run, for one that stands in for a node that is not there. */
  problem: string | undefined;
  passed: Tally | undefined;
  /** About how many bytes it adds to a batch for a message, if any. */
  readonly writes: ((message: Message) => number) | undefined;
  private readonly bySpelling = new Map<string, ChainNode[] | null>();
  private reachable: Set<ChainNode> | undefined;

  constructor(
    readonly chain: Chain,
    readonly id: string,
    readonly type: string,
    public behaviour: NodeBehaviour = { handle: () => [] },
  ) {
    this.writes = WRITTEN_BY.get(type);
  }

  get place(): Place {
    return { chainId: this.chain.id, nodeId: this.id };
  }

  connect(relation: string, target: ChainNode): void {
    const key = relation.toLowerCase();
    this.edges.set(key, [...(this.edges.get(key) ?? []), target]);
  }

  targets(relation: string): ChainNode[] | null {
    let targets = this.bySpelling.get(relation);
    if (targets !== undefined) return targets;
    targets = this.edges.get(relation.toLowerCase()) ?? null;
    if (this.bySpelling.size < REMEMBERED_SPELLINGS) this.bySpelling.set(relation, targets);
    return targets;
  }

  leadsTo(other: ChainNode): boolean {
    if (!this.reachable) {
      this.reachable = new Set([...this.edges.values()].flat());
      for (const node of this.reachable)
        for (const next of [...node.edges.values()].flat()) this.reachable.add(next);
    }
    return this.reachable.has(other);
  }
}

/** A definition made ready to run. */
export class Chain {
  readonly nodes = new Map<string, ChainNode>();
  readonly types = new Set<string>();
  readonly warnings: string[] = [];
  firstId = "";
  /** Why none of it can run. */
  problem: string | undefined;
  readonly redact: Redact;

  constructor(
    readonly id: string,
    readonly facts: {
      uuid: string;
      version?: number | undefined;
      vars?: Record<string, unknown>;
      global?: Record<string, unknown>;
      secrets?: Record<string, string>;
    },
  ) {
    this.redact = redactor(Object.values(facts.secrets ?? {}));
  }

  static unusable(id: string, problem: string, facts: Chain["facts"] = { uuid: id }): Chain {
    return Object.assign(new Chain(id, facts), { problem: `The chain ${quoted(id)} ${problem}` });
  }

  /** A node that is not there is stood in for by one that fails, so a stored message is never dropped. */
  node(id = this.firstId): ChainNode {
    const found = this.nodes.get(id);
    if (found) return found;
    const problem = this.problem ?? `The chain ${quoted(this.id)} has no node ${quoted(id)}.`;
    const handle = (): never => {
      throw new Error(problem);
    };
    return Object.assign(new ChainNode(this, id, "missing", { handle }), { problem });
  }
}

/** The chains that one tenant's messages can reach. */
export class ChainSet {
  private readonly byName = new Map<string, Chain>();
  /** Until when each chain or device is traced, by its uuid. */
  traced: ReadonlyMap<string, number> = new Map();
  readonly root: Chain;
  readonly redact: Redact;

  constructor(
    readonly chains: Chain[],
    root: Chain | undefined,
    private readonly builtIn: Chain,
  ) {
    this.redact = redactor(chains.flatMap(({ facts }) => Object.values(facts.secrets ?? {})));
    this.root = root ?? builtIn;
    for (const chain of [builtIn, ...chains]) this.byName.set(chain.facts.uuid, chain);
    for (const chain of [builtIn, ...chains]) this.byName.set(chain.id, chain);
  }

  find(name: string): Chain | undefined {
    return this.byName.get(name);
  }

  node({ chainId, nodeId }: { chainId: string; nodeId?: string | undefined }): ChainNode {
    const chain = this.find(chainId) ?? Chain.unusable(chainId, "does not exist, or is disabled.");
    // A tenant's own chain may have taken the built-in one's id while a message waited in that.
    const isBuiltIn =
      chainId === this.builtIn.id && nodeId && !chain.nodes.has(nodeId) && this.builtIn.nodes.has(nodeId);
    return (isBuiltIn ? this.builtIn : chain).node(nodeId || undefined);
  }
}
