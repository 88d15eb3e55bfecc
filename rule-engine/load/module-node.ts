import type { Batch } from "../batch.js";
import type { NodeBehaviour, NodeDefinition, NodeHandler } from "../node.js";

const views = new WeakMap<Batch, Batch>();

/** The batch as a module sees it. Nobody knows what a buffer of its own will write, so the next read flushes it. */
function viewOf(batch: Batch): Batch {
  const view =
    views.get(batch) ??
    new Proxy(batch, {
      get(_batch, name) {
        if (name === "use") batch.expectUnknownWrites();
        const member: unknown = Reflect.get(batch, name);
        return typeof member === "function" ? member.bind(batch) : member;
      },
    });
  views.set(batch, view);
  return view;
}

function withView(own: NodeBehaviour): NodeBehaviour {
  const { timer } = own;
  const viewing =
    (handler: NodeHandler): NodeHandler =>
    (message, batch, visit) =>
      handler.call(own, message, viewOf(batch), visit);
  return {
    errorKey: own.errorKey,
    handle: viewing(own.handle),
    ...(own.awake && { awake: viewing(own.awake) }),
    ...(own.returned && { returned: own.returned.bind(own) }),
    ...(timer && {
      timer: { ...timer, tick: (last, batch, ...rest) => timer.tick(last, viewOf(batch), ...rest) },
    }),
  };
}

/** Makes built-in nodes see what this node of a rule module writes. */
export const asModuleNode = (node: NodeDefinition): NodeDefinition =>
  Object.assign(Object.create(node) as NodeDefinition, node, {
    async create(...given: Parameters<NodeDefinition["create"]>): Promise<NodeBehaviour> {
      const made = await node.create(...given);
      return withView(typeof made === "function" ? { handle: made } : made);
    },
  });
