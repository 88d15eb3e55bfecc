import { matchesTopic } from "../../core/net/topics.js";
import type { PackageType } from "../../services/entities/types/package.js";
import type { ProfileDetails } from "../../core/contracts/profile-details.js";

/** A way to name the device API's topics: the long ones, or the short ones with or without a format. */
export interface Style {
  format: "JSON" | "PROTOBUF" | undefined;
  telemetry: string;
  attributes: string;
  // These four are followed by "/" and an id.
  attributeRequest: string;
  attributeReply: string;
  rpcRequest: string;
  rpcReply: string;
}

const ME = "v1/devices/me";

export const LONG: Style = {
  format: undefined,
  telemetry: `${ME}/telemetry`,
  attributes: `${ME}/attributes`,
  attributeRequest: `${ME}/attributes/request`,
  attributeReply: `${ME}/attributes/response`,
  rpcRequest: `${ME}/rpc/request`,
  rpcReply: `${ME}/rpc/response`,
};

const short = (suffix: string, format: Style["format"]): Style => ({
  format,
  telemetry: `v2/t${suffix}`,
  attributes: `v2/a${suffix}`,
  attributeRequest: `v2/a/req${suffix}`,
  attributeReply: `v2/a/res${suffix}`,
  rpcRequest: `v2/r/req${suffix}`,
  rpcReply: `v2/r/res${suffix}`,
});

export const STYLES = [LONG, short("", undefined), short("/j", "JSON"), short("/p", "PROTOBUF")];

export const GATEWAY = "v1/gateway/";

export const GATEWAY_DOWNLINKS = {
  attributes: `${GATEWAY}attributes`,
  attributeReply: `${GATEWAY}attributes/response`,
  rpc: `${GATEWAY}rpc`,
};

export type Route =
  | { feature: "telemetry" | "attributes" | "claim"; style: Style; isCustom?: boolean }
  | { feature: "attributeRequest" | "rpcRequest" | "rpcReply"; style: Style; id: number }
  | {
      feature: "chunk";
      type: PackageType;
      replyTopic: string;
      errorTopic: string;
      chunk: number;
      requestId: string;
    }
  | { feature: "gateway"; name: string };

const FIXED = new Map<string, Route>([
  ...STYLES.flatMap((style) =>
    (["telemetry", "attributes"] as const).map((feature): [string, Route] => [
      style[feature],
      { feature, style },
    ]),
  ),
  [`${ME}/claim`, { feature: "claim", style: LONG }],
]);

const NUMBERED = new Map(
  STYLES.flatMap((style) =>
    (["attributeRequest", "rpcRequest", "rpcReply"] as const).map((feature) => [
      style[feature],
      { feature, style },
    ]),
  ),
);

/** Ids are int32, as on ThingsBoard's wire. */
export function readId(text: string): number | undefined {
  return /^-?\d{1,10}$/.test(text) && Number(text) === (Number(text) | 0) ? Number(text) : undefined;
}

/** What a publish on `topic` is. The API's own topics come first, so a wide custom filter cannot swallow them. */
export function routeOf(topic: string, profile: ProfileDetails): Route | undefined {
  return FIXED.get(topic) ?? numberedRoute(topic) ?? customRoute(topic, profile);
}

function numberedRoute(topic: string): Route | undefined {
  if (topic.startsWith(GATEWAY)) return { feature: "gateway", name: topic.slice(GATEWAY.length) };
  const cut = topic.lastIndexOf("/");
  const [family, id] = [NUMBERED.get(topic.slice(0, cut)), readId(topic.slice(cut + 1))];
  if (family && id !== undefined) return { ...family, id };
  const [, kind, requestId = "", chunk] =
    /^v2\/(fw|sw)\/request\/(\d{1,19})\/chunk\/(\d{1,9})$/.exec(topic) ?? [];
  if (!kind) return undefined;
  return {
    feature: "chunk",
    type: kind === "fw" ? "FIRMWARE" : "SOFTWARE",
    replyTopic: `v2/${kind}/response/${requestId}/chunk/${chunk}`,
    errorTopic: `v2/${kind}/error`,
    chunk: Number(chunk),
    requestId: kind + requestId,
  };
}

function customRoute(topic: string, profile: ProfileDetails): Route | undefined {
  const { deviceAttributesTopic, deviceTelemetryTopic } = profile.profileData.transportConfiguration;
  if (deviceAttributesTopic && matchesTopic(deviceAttributesTopic, topic))
    return { feature: "attributes", style: LONG, isCustom: true };
  if (deviceTelemetryTopic && matchesTopic(deviceTelemetryTopic, topic))
    return { feature: "telemetry", style: LONG, isCustom: true };
  return undefined;
}

const DOWNLINKS = [
  ...STYLES.flatMap((style) => [
    style.attributes,
    `${style.attributeReply}/+`,
    `${style.rpcRequest}/+`,
    `${style.rpcReply}/+`,
  ]),
  ...Object.values(GATEWAY_DOWNLINKS),
  // Nothing is sent on "response/+", but ThingsBoard's SDKs subscribe to it.
  ...["fw", "sw"].flatMap((kind) => [
    `v2/${kind}/response/+/chunk/+`,
    `v2/${kind}/response/+`,
    `v2/${kind}/error`,
  ]),
];

/** Whether anything that a device can be sent matches `filter`. */
export const matchesDownlink = (filter: string): boolean =>
  DOWNLINKS.some((topic) => matchesTopic(filter, topic));
