import { LRUCache } from "lru-cache";
import { shownErrors } from "../../services/rules/calls/failures.js";
import { nodeIdOf } from "../../services/rules/chains/resume.js";
import type { Services } from "../../services/services.js";
import type { Call } from "./call-set.js";
import type { Lane } from "./lane.js";

/** A lane is logged again only after this long without a failure. */
const QUIET_MS = 600_000;

/** Says once that a node's calls fail, however many do. */
export class FailureLog {
  private readonly told = new LRUCache<string, true>({ max: 10_000, ttl: QUIET_MS, updateAgeOnGet: true });

  constructor(private readonly services: Services) {}

  note({ name, tenantId }: Lane, call: Call, error: string): void {
    if (this.told.get(name)) return;
    this.told.set(name, true);
    const { chains, log } = this.services;
    shownErrors(chains, tenantId, [error])
      .then(([shown]) => {
        const { chainId } = call.set.continuationOf(call).resume;
        log.warn(
          { tenantId, chainId, nodeId: nodeIdOf(name), error: shown },
          "a node's calls to the outside fail, and are retried",
        );
      })
      // The secrets could not be read, so the next failure tries again.
      .catch(() => this.told.delete(name));
  }
}
