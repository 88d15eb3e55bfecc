import { expect, test } from "vitest";
import { QUEUES, startGateway } from "../support/gateway.js";
import { chain, deviceOn, give, load, pause, startEndpoint, webhook } from "./support.js";

test.each(QUEUES)(
  "on %s, a retry in a sub-chain and a delay before a join outlast a crash",
  async (queue) => {
    const gateway = await startGateway({ queue });
    let isUp = false;
    const endpoint = await startEndpoint(() => (isUp ? [200, '{"called":1}'] : [503]));
    await load(gateway, chain({ call: webhook(endpoint.url, { retryDelayMs: 500, maxRetries: 10 }) }), "sub");
    const nodes = {
      start: ["fork"],
      sub: ["flow", { targetId: "sub", extend: true }],
      wait: pause(3_600_000),
      quick: give("{quick: 1}"),
      all: ["join", { mergeToMap: true, timeout: 0 }],
      save: ["saveTimeseries"],
    };
    const device = await deviceOn(
      gateway,
      chain(nodes, [
        "start>sub",
        "start>wait",
        "start>quick",
        "sub>all",
        "wait>all",
        "quick>all",
        "all>save",
      ]),
    );
    await gateway.upload(device, { waited: 1 });
    await expect.poll(() => endpoint.requests.length).toBeGreaterThan(0);
    await gateway.stop("SIGKILL");
    isUp = true;
    // The hour passes.
    await gateway.sql("UPDATE queue_inbox SET due_at = 0");
    await gateway.start();

    await expect.poll(() => gateway.api.latest(device)).toEqual({ called: 1, waited: 1, quick: 1 });
    expect(await gateway.api.history(device, "quick")).toHaveLength(1);
    expect(new Set(endpoint.requests.map(({ headers }) => headers["x-message-id"])).size).toBe(1);
    expect(await gateway.sql("SELECT FROM rule_state UNION ALL SELECT FROM rule_call_set")).toEqual([]);
  },
);
