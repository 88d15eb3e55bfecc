import { parseJson } from "../../../core/json/parse.js";
import type { JsonValue } from "../../../core/json/value.js";
import type { CommandJson, CommandStatus, Sender } from "../../../core/contracts/commands.js";
import { entityId } from "../../entities/json.js";

export { COMMAND_STATUSES, type CommandStatus, type Sender } from "../../../core/contracts/commands.js";

export interface StoredCommand {
  id: string;
  tenantId: string;
  deviceId: string;
  deviceName: string;
  deviceType: string;
  requestId: number;
  createdTime: number;
  expirationTime: number;
  isPersistent: boolean;
  isOneway: boolean;
  status: CommandStatus;
  /** Whether its status can still change. */
  isOpen: boolean;
  wasSent: boolean;
  retries: number;
  method: string;
  /** JSON text. */
  params: string;
  /** As the device sent it. */
  response: string | null;
  /** JSON text. */
  additionalInfo: string | null;
  sentBy: Sender | null;
}

/** Selects a `StoredCommand` from a relation named `rpc`. */
export const COMMAND_COLUMNS = `rpc.id, rpc.tenant_id AS "tenantId", device_id AS "deviceId", request_id AS "requestId",
  (SELECT name FROM device WHERE id = device_id) AS "deviceName",
  (SELECT profile.name FROM device JOIN device_profile profile ON profile.id = profile_id WHERE device.id = device_id) AS "deviceType",
  created_time AS "createdTime", expiration_time AS "expirationTime", is_persistent AS "isPersistent",
  is_oneway AS "isOneway", status, is_open AS "isOpen", attempts > 0 AS "wasSent", retries, method, params, response,
  additional_info AS "additionalInfo", sent_by AS "sentBy"`;

/** A device's answer as JSON, if it is any. An object may be sloppy; a bare word is not JSON. */
export function parseResponse(response: string): JsonValue | undefined {
  try {
    if (!/^\s*[{[]/.test(response)) JSON.parse(response);
    return parseJson(response);
  } catch {
    return undefined;
  }
}

/** ThingsBoard's shape, for the REST API and the RPC_* events. */
export function commandJson(command: StoredCommand): CommandJson {
  const { id, createdTime, expirationTime, status, method, params, response, additionalInfo } = command;
  const tenantId = entityId("TENANT", command.tenantId);
  const deviceId = entityId("DEVICE", command.deviceId);
  return {
    id: { entityType: "RPC", id },
    createdTime,
    tenantId,
    deviceId,
    expirationTime,
    request: {
      id,
      tenantId,
      deviceId,
      oneway: command.isOneway,
      expirationTime,
      body: { method, params },
      persisted: command.isPersistent,
      retries: command.retries,
    },
    response: response === null ? null : (parseResponse(response) ?? response),
    status,
    additionalInfo: additionalInfo === null ? null : parseJson(additionalInfo),
    sentBy: command.sentBy,
  };
}
