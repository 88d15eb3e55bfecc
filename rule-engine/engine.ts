import { NULL_UUID } from "../core/entity.js";
import { Sandbox } from "../platform/sandbox/sandbox.js";
import type { Services } from "../services/services.js";
import { DEFAULT_ROOT_CHAIN } from "./default-chain.js";
import { compileChain, type Workshop } from "./load/compile.js";
import { loadExtensions } from "./load/modules.js";
import { ChainRegistry } from "./load/registry.js";
import { describeNodeTypes, reviewChain } from "./load/review.js";
import { AlarmRuleLookup } from "./profile-alarms/lookup.js";
import { countingHook, type Hook, TRACING_HOOK } from "./run/hooks.js";
import { deadLetterCount } from "./store/database-store.js";
import { Guard } from "./threads/guard.js";
import { RuleWorker } from "./worker.js";
import type { ChainReviewer } from "../services/rules/chains/chains.js";

export interface Rules {
  workshop: Workshop;
  hooks: Hook[];
  reviewer: ChainReviewer;
}

/** Loads the node types, which also lets this process validate and save chains. */
export async function loadRules(services: Services): Promise<Rules> {
  const { settings, log, metrics } = services;
  const { nodeTypes, hooks } = await loadExtensions(settings.ruleModules);
  const paused = metrics.counter("scripts_paused", "Times that a script was paused for timing out.");
  const sandbox = new Sandbox({
    timeoutMs: settings.scriptTimeoutMs,
    onPaused({ name, pauseMs }) {
      paused.value++;
      log.warn(
        { script: name, pauseMs },
        "a script keeps timing out and is paused; its messages leave on Failure",
      );
    },
  });
  const workshop: Workshop = { nodeTypes, services, sandbox, log, global: settings.ruleGlobals };
  // Chains are saved on the thread that holds the connections.
  const checking: Workshop["sandbox"] = { compile: (script) => services.converterSandbox.check(script) };
  const reviewer: ChainReviewer = {
    review: (chain, secrets, others) =>
      reviewChain(chain, secrets, others, { ...workshop, sandbox: checking }),
    nodeTypes: () => describeNodeTypes(nodeTypes),
  };
  return { workshop, reviewer, hooks: [TRACING_HOOK, countingHook(metrics), ...hooks] };
}

export async function createWorker(
  { workshop, hooks }: Rules,
  guard = new Guard(workshop.services.database),
): Promise<RuleWorker> {
  // At 0 from the start, or an alert would miss the first.
  deadLetterCount(workshop.services.metrics);
  const builtIn = await compileChain({ tenantId: NULL_UUID, definition: DEFAULT_ROOT_CHAIN }, {}, workshop);
  return new RuleWorker(
    workshop.services,
    new ChainRegistry(workshop, builtIn),
    new AlarmRuleLookup(),
    [guard.hook, ...hooks],
    guard,
  );
}
