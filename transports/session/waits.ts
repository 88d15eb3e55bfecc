import { deferred } from "../../core/pacing/async.js";
import { GatewayError } from "../../core/errors.js";
import type { Codec } from "./codec.js";
import type { Link } from "./links.js";
import type { DeviceSession } from "./session.js";

// For transports whose every downlink is the answer to a request.

export const CALL_TIMED_OUT = '{"error":"timeout"}';

interface Patience {
  timeoutMs: number;
  /** The device has gone, or the server is stopping. */
  signal: AbortSignal;
}

type Start<T> = (
  finish: (result: T) => void,
  fail: (error: unknown) => void,
) => Pick<Link, "onAttributes" | "onReply"> & { stop?: () => void };

/** What `start` finishes with, or nothing if the time runs out. It stops listening in the same instant. */
function waitFor<T>(
  session: DeviceSession,
  { timeoutMs, signal }: Patience,
  start: Start<T>,
): Promise<T | undefined> {
  const { promise, resolve, reject } = deferred<T | undefined>();
  const ending =
    <Value>(settle: (value: Value) => void) =>
    (value: Value): void => {
      clearTimeout(timer);
      signal.removeEventListener("abort", giveUp);
      session.context.links.remove(link);
      link.stop?.();
      settle(value);
    };
  const giveUp = (): void => ending(resolve)(undefined);
  const link: Link & { stop?: () => void } = {
    kind: "poll",
    session,
    evict: (reason, problem) =>
      reason === "too_many_connections"
        ? giveUp()
        : ending(reject)(new GatewayError(reason === "deleted" ? "forbidden" : "unknown_token", { problem })),
    ...start(ending(resolve), ending(reject)),
  };
  const timer = setTimeout(giveUp, timeoutMs);
  session.context.links.add(link);
  signal.addEventListener("abort", giveUp);
  if (signal.aborted) giveUp();
  return promise;
}

export function nextAttributeUpdate(session: DeviceSession, patience: Patience): Promise<Buffer | undefined> {
  session.countRequest();
  return waitFor<Buffer>(session, patience, (finish) => ({
    onAttributes: (update) => finish(session.codec().attributeUpdate(update)),
  }));
}

export function nextCommand(session: DeviceSession, patience: Patience): Promise<Buffer | undefined> {
  session.countRequest();
  return waitFor<Buffer>(session, patience, (finish) => ({
    stop: session.context.dispatcher.subscribe(session.device.id, {
      isConfirmed: false,
      window: 1,
      send: (command) => Promise.resolve(finish(session.codec().command(command, true))),
    }),
  }));
}

/** The answer to the device's own call, as text. */
export function callAndWait(
  session: DeviceSession,
  call: { payload: Buffer; codec: Codec },
  signal: AbortSignal,
): Promise<string | undefined> {
  const timeoutMs = session.context.services.settings.clientRpcTimeoutMs;
  return waitFor<string>(session, { timeoutMs, signal }, (finish, fail) => {
    session.promptly(() => session.callServer(0, call)).catch(fail);
    return { onReply: ({ sessionId, data }) => sessionId === session.id && finish(data) };
  });
}
