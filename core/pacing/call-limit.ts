import { GatewayError } from "../errors.js";

/**
 * How long one script or expression may keep this thread, apart from its own limits. Whoever shares the thread
 * among tenants sets `ms` around a synchronous call, and runs the call again elsewhere if it `wasHit`.
 */
export const callLimit = { ms: Infinity, wasHit: false };

/** The flag outlives the error, which the code in between may catch or reword. */
export function hitCallLimit(): never {
  callLimit.wasHit = true;
  throw new GatewayError("timeout", { problem: "It takes too long for a thread that others wait for." });
}
