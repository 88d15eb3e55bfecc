import { randomUUID } from "node:crypto";
import type { EntityRef } from "../../../core/entity.js";
import { GatewayError, notFound } from "../../../core/errors.js";
import { stringifyJson } from "../../../core/json/stringify.js";
import { storableText } from "../../../core/text/encoding.js";
import { columnsOf, type Sql } from "../../../platform/postgres/database.js";
import { prepared } from "../../../platform/postgres/prepared.js";
import type { StoredDelivery } from "../../../platform/queue/inbox.js";
import { type ChangedCommand, RETURNING_CHANGED } from "./changes.js";
import type { Sender } from "./command.js";

export interface NewCommand {
  method: string;
  params: unknown;
  isOneway: boolean;
  /** Kept and retried, with an event for each status. */
  isPersistent: boolean;
  expirationTime: number;
  retries?: number | null | undefined;
  additionalInfo?: unknown;
  sentBy: Sender;
  /** Chosen by the caller, it makes sending twice harmless. */
  id?: string | undefined;
  /** Goes back into its chain when the command ends, with the answer as data. */
  continuation?: StoredDelivery | undefined;
}

export interface CommandOrder {
  device: EntityRef;
  command: NewCommand;
}

interface Draft extends CommandOrder {
  id: string;
  params: string;
  /** Its place among the drafts for its device, from 1. */
  nth: number;
  requestId: number;
  refusal?: GatewayError;
}

const MOST_RETRIES = 5;
const MOST_OPEN_PER_DEVICE = 1000;
const LONGEST_PARAMS = 1024 * 1024;
const LAST_REQUEST_ID = 2_147_483_647;

/**
 * Queues commands in the given order, and tells nobody. Each gives what was stored, or why it alone was refused.
 * One whose id is in use is refused like one that finds no room.
 */
export async function addCommands(
  transaction: Sql,
  orders: CommandOrder[],
): Promise<(ChangedCommand | GatewayError)[]> {
  const drafts = orders.map(draftOf);
  await drawRequestIds(transaction, accepted(drafts));
  const added = await insert(transaction, accepted(drafts));
  return drafts.map(({ id, refusal }) => refusal ?? added.get(id) ?? tooManyWaiting());
}

const accepted = (drafts: Draft[]): Draft[] => drafts.filter(({ refusal }) => !refusal);

const tooManyWaiting = (): GatewayError =>
  new GatewayError("rate_limited", {
    problem: `The device has ${MOST_OPEN_PER_DEVICE} commands waiting.`,
    fix: "Wait until it takes them, or delete some.",
  });

function draftOf({ device, command }: CommandOrder): Draft {
  const [id, params] = [command.id?.toLowerCase() ?? randomUUID(), stringifyJson(command.params ?? null)];
  const draft: Draft = { device, command, id, params, nth: 0, requestId: 0 };
  if (params.length > LONGEST_PARAMS)
    draft.refusal = new GatewayError("over_limit", {
      problem: `The params are over the limit of ${LONGEST_PARAMS} characters.`,
    });
  return draft;
}

/** The counter's row lock also makes a device's commands commit in the order of their ids. */
async function drawRequestIds(transaction: Sql, drafts: Draft[]): Promise<void> {
  if (drafts.length === 0) return;
  const keyOf = ({ tenantId, id }: { tenantId: string; id: string }): string => tenantId + id;
  const wanted = new Map<string, { id: string; tenantId: string; count: number }>();
  for (const draft of drafts) {
    const { id, tenantId } = draft.device;
    draft.nth = (wanted.get(keyOf(draft.device))?.count ?? 0) + 1;
    wanted.set(keyOf(draft.device), { id, tenantId, count: draft.nth });
  }
  const counters = await transaction.query<{ id: string; tenantId: string; last: number }>(
    prepared(`INSERT INTO rpc_counter AS counter
       SELECT id, count FROM unnest($1::uuid[], $2::uuid[], $3::int[]) wanted (id, tenant_id, count),
         LATERAL (SELECT FROM device WHERE id = wanted.id AND tenant_id = wanted.tenant_id FOR KEY SHARE) held
       ORDER BY id
     ON CONFLICT (device_id) DO UPDATE
       SET last_request_id = (counter.last_request_id::bigint + excluded.last_request_id - 1) % ${LAST_REQUEST_ID} + 1
     RETURNING device_id AS id, (SELECT tenant_id FROM device WHERE id = device_id) AS "tenantId", last_request_id AS last`),
    columnsOf([...wanted.values()], ["id", "tenantId", "count"]),
  );
  const lastOf = new Map(counters.map((counter) => [keyOf(counter), counter.last]));
  for (const draft of drafts) {
    const [last, { count }] = [lastOf.get(keyOf(draft.device)), wanted.get(keyOf(draft.device))!];
    if (last === undefined) draft.refusal = notFound(`The device ${draft.device.id}`);
    else draft.requestId = ((last - count + draft.nth - 1 + LAST_REQUEST_ID) % LAST_REQUEST_ID) + 1;
  }
}

/**
 * Open commands are counted here, since the statement that waited for the lock cannot see what its holder added.
 * The counts are looked up in an object: a prepared plan would join them by a loop within a loop.
 */
async function insert(transaction: Sql, drafts: Draft[]): Promise<Map<string, ChangedCommand>> {
  if (drafts.length === 0) return new Map();
  const commands = drafts.map(({ command }) => command);
  const added = await transaction.query<ChangedCommand>(
    prepared(`WITH waiting AS MATERIALIZED (
       SELECT device_id, (SELECT count(*) FROM rpc WHERE device_id = devices.device_id AND is_open)
       FROM (SELECT DISTINCT unnest($6::uuid[]) AS device_id) devices
     )
     INSERT INTO rpc (id, request_id, params, tenant_id, device_id, is_persistent, is_oneway, expiration_time, retries,
       method, additional_info, sent_by, continuation)
     SELECT id, request_id, params, tenant_id, device_id, is_persistent, is_oneway, expiration_time, retries,
       method, additional_info, sent_by, continuation
     FROM unnest($1::uuid[], $2::int[], $3::text[], $4::int[], $5::uuid[], $6::uuid[], $7::boolean[], $8::boolean[],
         $9::bigint[], $10::int[], $11::text[], $12::text[], $13::jsonb[], $14::json[])
       given (id, request_id, params, nth, tenant_id, device_id, is_persistent, is_oneway, expiration_time, retries,
         method, additional_info, sent_by, continuation)
     WHERE nth + ((SELECT jsonb_object_agg(device_id, count) FROM waiting) -> device_id::text)::int <= ${MOST_OPEN_PER_DEVICE}
     ON CONFLICT (id) DO NOTHING ${RETURNING_CHANGED}`),
    [
      ...columnsOf(drafts, ["id", "requestId", "params", "nth"]),
      ...columnsOf(
        drafts.map(({ device }) => device),
        ["tenantId", "id"],
      ),
      ...columnsOf(commands, ["isPersistent", "isOneway"]),
      commands.map(({ expirationTime }) => Math.min(Math.floor(expirationTime), Number.MAX_SAFE_INTEGER)),
      commands.map(({ retries }) => Math.min(retries ?? MOST_RETRIES, MOST_RETRIES)),
      commands.map(({ method }) => storableText(method)),
      commands.map(({ additionalInfo }) => (additionalInfo == null ? null : stringifyJson(additionalInfo))),
      commands.map(({ sentBy }) => stringifyJson(sentBy)),
      commands.map(({ continuation }) => (continuation ? JSON.stringify(continuation) : null)),
    ],
  );
  return new Map(added.map((command) => [command.id, command]));
}
