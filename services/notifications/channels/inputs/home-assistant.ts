import { isIPv6 } from "node:net";
import { createWebSocketStream, WebSocket } from "ws";
import { z } from "zod";
import { USER_AGENT } from "../../../../core/net/user-agent.js";
import type { Listening } from "./source.js";

const state = z.object({
  entity_id: z.string(),
  state: z.string(),
  attributes: z.object({ unit_of_measurement: z.string().nullish().catch(null) }).optional(),
});

const frame = z.object({
  type: z.string(),
  id: z.number().nullish(),
  success: z.boolean().optional(),
  message: z.string().optional(),
  error: z.object({ message: z.string() }).optional(),
  result: z.array(state.nullable().catch(null)).nullish().catch(null),
  event: z
    .object({ data: z.object({ old_state: state.nullish(), new_state: state.nullish() }) })
    .nullish()
    .catch(null),
});

const [SUBSCRIBE_ID, STATES_ID] = [1, 2];
const LARGEST_FRAME = 32 * 1024 * 1024;
const PING_MS = 30_000;

/** Posts each entity's state on connecting, if it is news, and then each change of it. */
export async function listenToHomeAssistant(listening: Listening): Promise<void> {
  const { connection, secret } = listening;
  if (!secret) throw new Error("The connection has no access token.");
  const { host, port } = connection.settings;
  const socket = await listening.dial();
  // The socket is secure already, if it is meant to be.
  const webSocket = new WebSocket(`ws://${isIPv6(host) ? `[${host}]` : host}:${port}/api/websocket`, {
    createConnection: () => socket,
    maxPayload: LARGEST_FRAME,
    headers: USER_AGENT,
  });
  let wasHeard = true;
  for (const event of ["message", "pong"]) webSocket.on(event, () => (wasHeard = true));
  const pinger = setInterval(() => {
    if (!wasHeard) return webSocket.terminate();
    wasHeard = false;
    if (webSocket.readyState === WebSocket.OPEN) webSocket.ping();
  }, PING_MS);
  const send = (message: object): void => webSocket.send(JSON.stringify(message));
  try {
    for await (const data of createWebSocketStream(webSocket, { readableObjectMode: true })) {
      const { type, id, success, message, error, result, event } = frame.parse(JSON.parse(String(data)));
      if (type === "auth_required") send({ type: "auth", access_token: secret });
      if (type === "auth_invalid") throw new Error(`Home Assistant refused the token: ${message}`);
      if (type === "auth_ok")
        send({ id: SUBSCRIBE_ID, type: "subscribe_events", event_type: "state_changed" });
      if (success === false) throw new Error(`Home Assistant refused a request: ${error?.message}`);
      if (type === "result" && id === SUBSCRIBE_ID) send({ id: STATES_ID, type: "get_states" });
      if (type === "result" && id === STATES_ID) {
        for (const current of result ?? []) if (current) await post(listening, current, true);
        listening.ready();
      }
      const { old_state: before, new_state: after } = event?.data ?? {};
      if (after && after.state !== before?.state) await post(listening, after, false);
    }
  } finally {
    clearInterval(pinger);
  }
}

async function post(listening: Listening, current: z.output<typeof state>, isReplay: boolean): Promise<void> {
  const isMeasured = !["unavailable", "unknown"].includes(current.state);
  const unit = isMeasured && current.attributes?.unit_of_measurement;
  for (const channel of listening.channels) {
    const input = channel.settings.homeAssistant.find(
      ({ connection, entityId }) =>
        connection === listening.connection.name && entityId === current.entity_id,
    );
    const text = input?.showUnit && unit ? `${current.state} ${unit}` : current.state;
    if (input) await listening.post(channel, { text, source: current.entity_id, isReplay });
  }
}
