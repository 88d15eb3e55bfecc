import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { cleanUp } from "../support/cleanup.js";

/** `nodes` is `{id: [type, configuration]}`; each edge is "from>to" or "from>to:Relation". */
export function chain(nodes, edges = [], head = {}) {
  return {
    ruleChain: head,
    metadata: {
      nodes: Object.entries(nodes).map(([id, [type, configuration]]) => ({ id, type, configuration })),
      connections: edges.map((edge) => {
        const [fromId, toId, type = "Success"] = edge.split(/[>:]/);
        return { fromId, toId, type };
      }),
    },
  };
}

export const transform = (jsScript, options = {}) => ["jsTransform", { jsScript, ...options }];
export const give = (expr) => ["exprTransform", { expr }];
export const pause = (delayMs, options = {}) => ["delay", { delayMs, ...options }];
export const webhook = (url, options = {}) => [
  "restApiCall",
  { restEndpointUrlPattern: url, retryDelayMs: 10, ...options },
];

/** Stores a chain, and gives the function that sends a test message through it. */
export async function load(gateway, definition, id = randomUUID()) {
  await gateway.api.put(`/api/chains/${id}`, definition);
  return async (data = {}, fields = {}) => {
    const report = await gateway.api.post(`/api/chains/${id}/test`, { data, timeoutMs: 60_000, ...fields });
    const ends = report.ends.map(({ nodeId, relation, error, message }) => ({
      ...message,
      node: nodeId,
      relation,
      error,
      json: message.dataType === "JSON" ? parsed(message.data) : undefined,
    }));
    return { ...report, ends, end: ends[0], visited: report.path.map(({ nodeId }) => nodeId) };
  };
}

function parsed(text) {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** The chain behind a filter that keeps out events, such as a device's being created or becoming active. */
export function forReadings({ ruleChain, metadata: { nodes, connections } }) {
  const filter = {
    id: "readings",
    type: "msgTypeFilter",
    configuration: { messageTypes: ["POST_TELEMETRY_REQUEST"] },
  };
  const edge = { fromId: "readings", toId: nodes[0].id, type: "True" };
  return { ruleChain, metadata: { nodes: [filter, ...nodes], connections: [edge, ...connections] } };
}

/** A device whose profile sends its readings to a new chain. */
export async function deviceOn(gateway, definition, id = randomUUID()) {
  const { uuid } = await gateway.api.put(`/api/chains/${id}`, forReadings(definition));
  await gateway.api.post("/api/deviceProfile", { name: id, defaultRuleChainId: { id: uuid } });
  return { ...(await gateway.api.createDevice({ type: id })), chainId: id };
}

export async function listening(server) {
  const sockets = new Set();
  server.on("connection", (socket) => sockets.add(socket));
  await once(server.listen(0, "127.0.0.1"), "listening");
  cleanUp(() => {
    for (const socket of sockets) socket.destroy();
    server.close();
  });
  return server.address().port;
}

/** `answer` gives `[status, body, headers]`, or nothing to leave the request hanging. */
export async function startEndpoint(answer = (_request, _count) => [200, "{}"]) {
  const requests = [];
  const respond = async (request, response) => {
    const bytes = Buffer.concat(await request.toArray().catch(() => []));
    const seen = {
      method: request.method,
      url: request.url,
      headers: request.headers,
      bytes,
      body: bytes.toString(),
    };
    const [status, body, headers] = answer(seen, requests.push(seen)) ?? [];
    if (status) response.writeHead(status, headers).end(body);
  };
  const port = await listening(createServer((request, response) => void respond(request, response)));
  return { url: `http://127.0.0.1:${port}`, requests };
}

export const lettersOf = async (gateway, { id }) =>
  (await gateway.api.get("/api/dead-letters?pageSize=1000")).data.filter(
    ({ message }) => message.originator.id === id,
  );
