import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { scratchFolder } from "../../support/cleanup.js";

/** `nodes` is `{name: [class without Tb and Node, configuration, version]}`; each edge is "from>to:Relation". */
export function exported(nodes, edges = [], head = {}) {
  const names = Object.keys(nodes);
  return {
    ruleChain: { name: "Exported", type: "CORE", root: false, ...head },
    metadata: {
      firstNodeIndex: 0,
      nodes: Object.entries(nodes).map(
        ([name, [kind, configuration = {}, configurationVersion = 0]], at) => ({
          type: `org.thingsboard.rule.engine.any.Tb${kind}Node`,
          name,
          configuration,
          configurationVersion,
          additionalInfo: { layoutX: at * 200, layoutY: 100 },
        }),
      ),
      connections: edges.map((edge) => {
        const [from, to, type = "Success"] = edge.split(/[>:]/);
        return { fromIndex: names.indexOf(from), toIndex: names.indexOf(to), type };
      }),
      ruleChainConnections: null,
    },
  };
}

export async function fileOf(name, document) {
  const path = join(await scratchFolder(), name);
  await writeFile(path, JSON.stringify(document));
  return path;
}

/** Oldest first. */
export const alarmsOf = async (api, { id }) =>
  (await api.get(`/api/alarm/DEVICE/${id}?sortProperty=createdTime&sortOrder=ASC`)).data;

/** Sends a message through a stored chain, or fails if that does not end. */
export async function through(api, chainId, data, fields = {}) {
  const report = await api.post(`/api/chains/${chainId}/test`, { data, timeoutMs: 60_000, ...fields });
  if (!report.isComplete) throw new Error("The message is still under way.");
  return report;
}
