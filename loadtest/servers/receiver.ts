import { waitFor } from "../child.js";
import type { Scratch } from "../scratch.js";
import { startProgram } from "./baselines.js";
import { type Ledger, LOOPBACK, STORE_TIMEOUT_MS, type Target, tokensFor } from "./target.js";

/** A server that takes webhooks. Each device's must go to a path of their own. */
export async function startReceiver(scratch: Scratch, devices: number): Promise<Target & { ledger: Ledger }> {
  const receiver = startProgram(scratch, "receiver");
  const [, port] = await receiver.whenItPrints(/port (\d+)\n/);
  const complete = async (count: number): Promise<{ highest: number }[]> => {
    const answer = await fetch(`http://${LOOPBACK}:${port}`);
    const tallies = (await answer.json()) as { count: number; highest: number }[];
    return tallies.filter((tally) => tally.count === count);
  };
  return {
    host: LOOPBACK,
    ports: { http: Number(port) },
    tokens: tokensFor(devices),
    pids: [receiver.pid!],
    ledger: {
      untilReadable: (count) =>
        waitFor("every webhook", STORE_TIMEOUT_MS, async () => (await complete(count)).length === devices),
      async verify(count) {
        if ((await complete(count)).filter(({ highest }) => highest === count - 1).length !== devices)
          throw new Error("The webhooks that arrived are not the messages that were sent.");
      },
    },
  };
}
