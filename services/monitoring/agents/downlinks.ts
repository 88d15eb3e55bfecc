import { randomUUID } from "node:crypto";
import type { Downlink } from "../../../core/contracts/downlink.js";
import { channelDisplay } from "../../../core/channels/display.js";
import type { MessageContent, Provider } from "../../../core/channels/message.js";
import type { StoredMessage } from "../../../core/contracts/notifications.js";
import type { EntityRef } from "../../../core/entity.js";
import { notFound } from "../../../core/errors.js";
import { isJsonObject, type JsonObject } from "../../../core/json/value.js";
import type { Database, Sql } from "../../../platform/postgres/database.js";
import type { AttributeStore } from "../../data/attributes/store.js";
import { type Channel, ensureChannel } from "../../notifications/channels/channels.js";
import type { ChannelMessages } from "../../notifications/channels/messages.js";
import type { Commands, NewCommand } from "../../fleet/commands/commands.js";
import { parseResponse, type StoredCommand, type Sender } from "../../fleet/commands/command.js";
import type { User } from "../../accounts/users/users.js";

export type Command =
  | { kind: "rpc"; method: string; params: unknown; oneway: boolean }
  /** Without a provider it goes to the device alone, and not into the channel's history. */
  | { kind: "channelMessage"; channel: string; content: MessageContent; provider?: Provider | undefined }
  | { kind: "probeCheck"; probe: string }
  | { kind: "serviceAction"; tool: string; action: string };

export interface Dispatch {
  sentBy: Sender;
  expiresInMs?: number | undefined;
  continuation?: NewCommand["continuation"];
}

const HOUR_MS = 3_600_000;

/** A message is worth reading late. A restart that is hours old is more likely to do harm. */
const EXPIRES_IN_MS = {
  rpc: HOUR_MS,
  channelMessage: 7 * 24 * HOUR_MS,
  probeCheck: HOUR_MS,
  serviceAction: HOUR_MS,
};
const KEEP_ATTRIBUTE_RECORDS_MS = 30 * 24 * HOUR_MS;

export const senderOf = ({ id, email }: User): Sender => ({ type: "user", id, name: email });

/** What an agent gave as the reason why a command failed. */
export const errorIn = (reply: unknown): string | undefined =>
  isJsonObject(reply) && typeof reply.error === "string" ? reply.error : undefined;

function downlinkOf({
  id,
  method,
  status,
  createdTime,
  expirationTime,
  sentBy,
  response,
}: StoredCommand): Downlink {
  const kind = Object.hasOwn(EXPIRES_IN_MS, method) ? (method as Command["kind"]) : "rpc";
  const result = response === null ? null : (parseResponse(response) ?? response);
  // What a device answers to plain RPC is its own affair.
  const error = kind !== "rpc" || status === "FAILED" ? errorIn(result) : undefined;
  return { id, kind, status: error ? "FAILED" : status, createdTime, expirationTime, sentBy, result, error };
}

/** A message that went into its channel's history. */
interface Posted {
  channel: Channel;
  message: StoredMessage;
}

/** What the agent is sent. */
export function commandOf(
  command: Command,
  { sentBy, expiresInMs, continuation }: Dispatch,
  posted?: Posted,
): NewCommand {
  const id = posted?.message.id ?? randomUUID();
  const { kind, ...fields } = command;
  let params: unknown = command.kind === "rpc" ? command.params : { commandId: id, ...fields };
  if (posted)
    params = { commandId: id, ...posted.message, display: channelDisplay.parse(posted.channel.settings) };
  else if (command.kind === "channelMessage")
    params = { commandId: id, id, channel: command.channel, createdAt: Date.now(), ...command.content };
  return {
    id,
    method: command.kind === "rpc" ? command.method : kind,
    params,
    isOneway: command.kind === "rpc" && command.oneway,
    isPersistent: true,
    expirationTime: Date.now() + (expiresInMs ?? EXPIRES_IN_MS[kind]),
    sentBy,
    continuation,
  };
}

/** The five kinds of downlink, for the REST API and the rule nodes alike. */
export class Downlinks {
  constructor(
    private readonly parts: {
      database: Database;
      commands: Commands;
      attributes: AttributeStore;
      channelMessages: ChannelMessages;
    },
  ) {}

  async send(device: EntityRef, command: Command, dispatch: Dispatch): Promise<Downlink> {
    const { downlink } = await this.parts.database.transaction((transaction) =>
      this.add(transaction, device, command, dispatch),
    );
    return downlink;
  }

  /** `send`, as part of the caller's transaction. `announce` is for rule modules, and has nothing left to do. */
  async add(
    transaction: Sql,
    device: EntityRef,
    command: Command,
    dispatch: Dispatch,
  ): Promise<{ downlink: Downlink; announce: () => void }> {
    const { commands, channelMessages } = this.parts;
    let posted: Posted | undefined;
    if (command.kind === "channelMessage" && command.provider) {
      const { content, provider } = command;
      const channel = await ensureChannel(transaction, device.tenantId, command.channel);
      const message = await channelMessages.add(transaction, channel, {
        provider,
        content,
        knownTo: device.id,
      });
      posted = { channel, message };
    }
    const stored = await commands.add(transaction, device, commandOf(command, dispatch, posted));
    return { downlink: downlinkOf(stored), announce() {} };
  }

  /** Shared attributes are state: once stored, they are there whenever the device asks. */
  async setAttributes(device: EntityRef, values: JsonObject, user: User): Promise<Downlink> {
    const { database, attributes } = this.parts;
    const id = randomUUID();
    await attributes.save(device, "SHARED_SCOPE", values, { user });
    await database.query(
      `WITH forgotten AS (
         DELETE FROM attribute_downlink WHERE device_id = $2 AND created_time < now_ms() - ${KEEP_ATTRIBUTE_RECORDS_MS}
       )
       INSERT INTO attribute_downlink (id, device_id, sent_by) VALUES ($1, $2, $3)`,
      [id, device.id, senderOf(user)],
    );
    return this.get(device, id);
  }

  async get(device: EntityRef, id: string): Promise<Downlink> {
    const command = await this.parts.commands.find(id);
    if (command?.deviceId === device.id) return downlinkOf(command);
    const [record] = await this.parts.database.query<Pick<Downlink, "createdTime" | "sentBy">>(
      'SELECT created_time AS "createdTime", sent_by AS "sentBy" FROM attribute_downlink WHERE id = $1 AND device_id = $2',
      [id, device.id],
    );
    if (!record) throw notFound(`The downlink ${id}`);
    return { id, kind: "attributes", status: "SUCCESSFUL", expirationTime: null, result: null, ...record };
  }
}
