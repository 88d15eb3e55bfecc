import { AsyncLocalStorage } from "node:async_hooks";
import { createHash } from "node:crypto";
import { invalid } from "../../core/errors.js";
import type { Sql } from "../../platform/postgres/database.js";
import type { NodeDefinition } from "../node.js";
import { NODE_TYPES } from "../nodes/index.js";
import type { Pulse } from "./pulse.js";
import { type Blame, forgetSuspects, MOST_STRIKES, readSuspects, type Suspect } from "./suspects.js";

type Perform = NonNullable<NodeDefinition["perform"]>;

/** Fails a rule module's call to the outside that has ended the engine twice. Such calls run outside any batch. */
export class CallGuard {
  private readonly origins = new AsyncLocalStorage<Blame>();
  private suspects: Promise<Map<string, Suspect>> | undefined;

  constructor(
    private readonly database: Sql,
    private readonly pulse: Pulse,
  ) {}

  /** The call that made the code that runs now, if one did. */
  get origin(): Blame | undefined {
    return this.origins.getStore();
  }

  guarded(nodeTypes: ReadonlyMap<string, NodeDefinition>): Map<string, NodeDefinition> {
    const all = new Map(nodeTypes);
    for (const [type, node] of nodeTypes) {
      const perform = NODE_TYPES.has(type) ? undefined : node.perform?.bind(node);
      if (perform) all.set(type, Object.create(node, { perform: { value: this.watching(type, perform) } }));
    }
    return all;
  }

  private watching(type: string, perform: Perform): Perform {
    return async (request, context) => {
      const digest = createHash("sha256").update(JSON.stringify([context.tenantId, type, request]));
      const key = `call ${digest.digest("base64url")}`;
      const suspects = await this.load();
      const { strikes = 0, cause } = suspects.get(key) ?? {};
      if (strikes >= MOST_STRIKES) {
        await forgetSuspects(this.database, [key]);
        suspects.delete(key);
        throw invalid(`This call ended the rule engine twice, so it was given up. The engine ${cause}.`);
      }
      const [blame, before] = [{ keys: [key], strikes: strikes + 1, isAlone: false }, this.pulse.blame];
      this.pulse.mark(key, blame.strikes, false);
      try {
        return this.origins.run(blame, () => perform(request, context));
      } finally {
        if (before) this.pulse.mark(before.keys[0]!, before.strikes, before.isAlone);
        else this.pulse.clear();
      }
    };
  }

  private load(): Promise<Map<string, Suspect>> {
    return (this.suspects ??= readSuspects(this.database).catch((error: unknown) => {
      this.suspects = undefined;
      throw error;
    }));
  }
}
