import { GatewayError } from "../../core/errors.js";
import { attributeRequestOf } from "../session/messages.js";
import { downloadRequestOf, requestIdOf } from "../session/queries.js";
import type { Accepted, DeviceSession } from "../session/session.js";
import { CALL_TIMED_OUT, callAndWait } from "../session/waits.js";
import { type CoapRequest, type CoapResponse, FORMATS, refusal } from "./message.js";
import { formatOf } from "./observer.js";

/** What a path names. */
export interface Target {
  token: string;
  feature: string;
  id: string | undefined;
}

const SHORT_PATHS: Record<string, string> = { fw: "firmware", sw: "software" };

export function targetOf(path: string[]): Target | undefined {
  const [first = "", second = "", token, feature, id] = path;
  if (path.length === 2 && Object.hasOwn(SHORT_PATHS, first))
    return { token: second, feature: SHORT_PATHS[first]!, id: undefined };
  const isOurs = first === "api" && second === "v1" && token !== undefined && path.length <= 5;
  return isOurs ? { token, feature: feature ?? "", id } : undefined;
}

/** The device API over CoAP, apart from observing. */
export async function answer(
  session: DeviceSession,
  { feature, id }: Target,
  { method, query, payload }: CoapRequest,
  stopping: AbortSignal,
): Promise<CoapResponse> {
  const codec = session.codec();
  const incoming = { payload, codec };
  const content = (body: Buffer): CoapResponse => ({ code: "2.05", body, format: formatOf(session) });
  const created = (post: () => Accepted): Promise<CoapResponse> =>
    session.promptly(post).then(() => ({ code: "2.01" }));
  switch (`${method} ${feature}${id === undefined ? "" : "/id"}`) {
    case "POST telemetry":
      return created(() => session.upload("telemetry", incoming));
    case "POST attributes":
      return created(() => session.upload("attributes", incoming));
    case "POST claim":
      return created(() => session.claim(incoming));
    case "POST rpc/id":
      return created(() => session.answerCommand(requestIdOf(session, id ?? ""), incoming));
    case "POST rpc":
      return content(codec.callReply(0, (await callAndWait(session, incoming, stopping)) ?? CALL_TIMED_OUT));
    case "GET attributes": {
      session.countRequest();
      const reply = await session.readAttributes(attributeRequestOf(query.clientKeys, query.sharedKeys));
      return reply.client || reply.shared
        ? content(codec.attributeReply(0, reply))
        : refusal("4.04", "The device has none of these attributes.");
    }
    case "GET firmware":
    case "GET software": {
      const type = feature === "firmware" ? "FIRMWARE" : "SOFTWARE";
      return {
        code: "2.05",
        body: await session.download(downloadRequestOf(session, type, query)),
        format: FORMATS.binary,
      };
    }
    default: {
      const problem =
        feature === "rpc" && method === "GET"
          ? "Commands come only to an observer."
          : `The device API has no ${method} for this path.`;
      throw session.refuse(new GatewayError("invalid", { problem }), payload);
    }
  }
}
