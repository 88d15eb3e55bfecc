import { z } from "zod";
import type { AgentCalls } from "../../../core/contracts/agent-protocol.js";
import { channelName, contextText, readContent } from "../../../core/channels/message.js";
import { codeOf, messageOf } from "../../../core/errors.js";
import { PROBE_STATUSES } from "../../../core/probes/state.js";
import { checked } from "../../../core/schemas/validation.js";
import type { Database } from "../../../platform/postgres/database.js";
import { isRejection } from "../../../platform/postgres/errors.js";
import type { Channels } from "../../notifications/channels/channels.js";
import type { ChannelMessages } from "../../notifications/channels/messages.js";
import type { Subscriptions } from "../../notifications/channels/subscriptions.js";
import type { DeviceIdentity } from "../../fleet/devices/directory.js";
import type { DeviceRequests } from "../../fleet/commands/device-requests.js";
import { raiseEvents } from "../../entities/events.js";
import { probeEvent } from "../probes/events.js";

interface Parts {
  database: Database;
  clientRpc: DeviceRequests;
  channels: Channels;
  channelMessages: ChannelMessages;
  subscriptions: Subscriptions;
}

const time = z.int().min(0);
const inChannel = z.object({ channel: channelName });

const probeChange = z.object({
  id: z.guid(),
  probe: z.string().min(1).max(1000),
  status: z.enum(PROBE_STATUSES),
  previous: z.enum(PROBE_STATUSES),
  endpoint: z.string().max(5000),
  ts: time,
  error: z.string().max(1000).optional(),
});

const isFinal = (error: unknown): boolean =>
  isRejection(error) || ["invalid", "forbidden", "not_found"].includes(codeOf(error) ?? "");

/** Answers the client-side RPC of desktop agents. */
export function answerAgents({ database, clientRpc, channels, channelMessages, subscriptions }: Parts): void {
  function answer<Params>(
    method: keyof AgentCalls,
    schema: z.ZodType<Params>,
    handle: (device: DeviceIdentity, params: Params) => Promise<object | void>,
  ): void {
    clientRpc.handle(method, async (device, sent) => {
      try {
        return (await handle(device, checked(schema, sent, "The params are not valid"))) ?? {};
      } catch (error) {
        if (isFinal(error)) return { refused: messageOf(error) };
        throw error;
      }
    });
  }

  answer("tidegate.channels", z.unknown(), async (device) => ({
    channels: await subscriptions.views(device),
  }));

  answer(
    "tidegate.channelNews",
    z.object({ received: z.record(z.guid(), time) }),
    async (device, { received }) => ({
      news: await subscriptions.news(device, received),
    }),
  );

  const posted = inChannel
    .extend({ id: z.guid(), createdAt: time, provider: z.enum(["url", "file", "cli"]) })
    .loose();
  answer("tidegate.channelPost", posted, async (device, params) => {
    const { id, createdAt, provider } = params;
    const channel = await subscriptions.channelOf(device, params.channel);
    await channelMessages.post(channel, {
      id,
      createdAt,
      provider,
      content: readContent(params),
      knownTo: device.id,
    });
  });

  answer(
    "tidegate.channelContext",
    inChannel.extend({ context: contextText }),
    async (device, { channel, context }) =>
      channels.setContext(await subscriptions.channelOf(device, channel), context ?? null),
  );

  answer(
    "tidegate.channelDelete",
    inChannel.extend({ id: z.guid().optional(), until: time }),
    async (device, params) => {
      const channel = await subscriptions.channelOf(device, params.channel);
      await (params.id
        ? channelMessages.delete(channel, params.id)
        : channelMessages.clear(channel, params.until));
    },
  );

  answer("tidegate.probeChanged", probeChange, async (device, { id, ...change }) => {
    await database.transaction(async (transaction) => {
      const fresh = await transaction.query(
        `INSERT INTO agent_probe_report AS last VALUES ($1, ARRAY[$2::uuid]) ON CONFLICT (device_id)
         DO UPDATE SET recent_ids = ($2::uuid || last.recent_ids)[:100] WHERE $2::uuid <> ALL(last.recent_ids) RETURNING device_id`,
        [device.id, id],
      );
      if (fresh.length > 0) await raiseEvents(transaction, [probeEvent(device, change)]);
    });
  });
}
