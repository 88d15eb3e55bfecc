import type { ErrorCode } from "../../core/errors.js";

/** MQTT 5 reason codes (section 2.4). */
export const REASON = {
  success: 0x00,
  noSubscription: 0x11,
  unspecified: 0x80,
  malformed: 0x81,
  protocolError: 0x82,
  otherRefusal: 0x83,
  unsupportedVersion: 0x84,
  badClientId: 0x85,
  badCredentials: 0x86,
  notAuthorized: 0x87,
  serverUnavailable: 0x88,
  shuttingDown: 0x8b,
  badAuthenticationMethod: 0x8c,
  keepAliveTimeout: 0x8d,
  takenOver: 0x8e,
  badFilter: 0x8f,
  badTopic: 0x90,
  unknownPacketId: 0x92,
  overReceiveMaximum: 0x93,
  badTopicAlias: 0x94,
  tooLarge: 0x95,
  overQuota: 0x97,
  administrativeAction: 0x98,
  badPayload: 0x99,
  tooManyLogins: 0x9f,
} as const;

export type Reason = (typeof REASON)[keyof typeof REASON];

/** The peer broke the protocol or a limit, and the connection ends. */
export class ProtocolError extends Error {
  constructor(
    readonly reason: Reason,
    message: string,
  ) {
    super(message);
  }
}

export const CONNECT_REFUSALS: Partial<Record<ErrorCode, Reason>> = {
  missing_credentials: REASON.badCredentials,
  unknown_token: REASON.notAuthorized,
  rate_limited: REASON.tooManyLogins,
};

/** A publish that fails for any other cause is not acknowledged at all. */
export const PUBLISH_REFUSALS: Partial<Record<ErrorCode, Reason>> = {
  bad_payload: REASON.badPayload,
  over_limit: REASON.overQuota,
  unknown_topic: REASON.badTopic,
  rate_limited: REASON.overQuota,
  forbidden: REASON.notAuthorized,
  invalid: REASON.otherRefusal,
  not_found: REASON.otherRefusal,
};

/** The CONNACK return codes of MQTT 3.1 and 3.1.1. For other reasons, those just close. */
export const V3_RETURN_CODES: Partial<Record<Reason, number>> = {
  [REASON.unsupportedVersion]: 1,
  [REASON.badClientId]: 2,
  [REASON.serverUnavailable]: 3,
  [REASON.badCredentials]: 4,
  [REASON.notAuthorized]: 5,
  [REASON.tooManyLogins]: 5,
};
