import { messageOf } from "../../core/errors.js";
import type { Connection } from "../../platform/postgres/database.js";
import { Sandbox } from "../../platform/sandbox/sandbox.js";
import type { Services } from "../../services/services.js";
import { Batch } from "../batch.js";
import { Wait } from "../detours.js";
import type { Workshop } from "../load/compile.js";
import type { NodeDefinition, NodeEnvironment } from "../node.js";
import type { MemoryStore } from "./memory-store.js";

const NO_SERVER = "It needs a server.";

/** Stands in for what only a server has. */
const absent = <T extends object>(): T =>
  new Proxy({} as T, {
    get() {
      throw new Error(NO_SERVER);
    },
  });

export class OfflineBatch extends Batch {
  constructor(private readonly memory: MemoryStore) {
    super(absent<Connection>(), absent<Services>());
  }

  override get store(): MemoryStore {
    return this.memory;
  }

  override get isTurnOver(): boolean {
    return false;
  }
}

/** A node that needs the server is created as far as it can be, to check it; then its messages become calls. */
function stubbed(node: NodeDefinition): NodeDefinition {
  if (node.isSelfContained) return node;
  const create = async (config: unknown, environment: NodeEnvironment): Promise<() => Wait> => {
    try {
      await node.create(config, environment);
    } catch (error) {
      if (!messageOf(error).endsWith(NO_SERVER)) throw error;
    }
    const call = {
      tenantId: environment.tenantId,
      lane: environment.nodeKey,
      nodeType: node.type,
      request: {},
    };
    const policy = { attempts: 1, backoffMs: 0, parallel: 1 };
    return () => new Wait((continuation, batch) => batch.store.call({ ...call, policy, continuation }));
  };
  return { ...node, create };
}

/** Builds chains that touch neither a database nor the outside. */
export function offlineWorkshop(nodeTypes: Workshop["nodeTypes"], global: Workshop["global"]): Workshop {
  return {
    nodeTypes: new Map(Array.from(nodeTypes, ([type, node]) => [type, stubbed(node)])),
    services: absent<Services>(),
    sandbox: new Sandbox({ timeoutMs: 2000 }),
    log: { info: () => undefined, warn: () => undefined },
    global,
  };
}
