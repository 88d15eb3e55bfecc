import { once } from "node:events";
import { get } from "node:http";
import Fastify from "fastify";
import { beforeEach, expect, test, vi } from "vitest";
import { deferred } from "../../core/pacing/async.js";
import { readSettings } from "../../core/settings.js";
import { Blocks } from "../../transports/coap/blocks.js";
import { addDeviceRoutes } from "../../transports/http/routes.js";
import { LoginThrottle } from "../../transports/session/login-throttle.js";
import { OwnWrites } from "../../transports/session/own-writes.js";
import { cleanUp } from "../support/cleanup.js";
import { useFakeClock } from "../support/fake-clock.js";
import { numbers } from "../support/limits.js";

// Node's own would not follow the fake clock.
vi.mock("node:timers/promises", async (original) => ({
  ...(await original()),
  setTimeout: (ms) => new Promise((resolve) => setTimeout(resolve, ms)),
}));

beforeEach(useFakeClock);

test.each([
  [0, 60_000],
  [299_999, 299_999],
  [1e9, 300_000],
])("a poll with a timeout of %i lasts %i ms", async (timeout, ms) => {
  const [app, listening, remove] = [Fastify({ forceCloseConnections: true }), deferred(), vi.fn()];
  const session = { countRequest() {}, context: { links: { add: listening.resolve, remove } } };
  addDeviceRoutes(app, { open: async () => session }, readSettings({}, {}), new AbortController().signal);
  const url = await app.listen({ host: "127.0.0.1", port: 0 });
  cleanUp(() => app.close());
  const answered = once(get(`${url}/api/v1/token/attributes/updates?timeout=${timeout}`), "response");
  await listening.promise;
  vi.advanceTimersByTime(ms - 1);
  expect(remove).not.toHaveBeenCalled();
  vi.advanceTimersByTime(1);
  expect((await answered)[0].resume().statusCode).toBe(408);
});

test("CoAP forgets an unfinished upload after 93 s", () => {
  const finishAfter = (ms) => {
    const blocks = new Blocks();
    const send = (number, hasMore) =>
      blocks.assemble(
        {
          from: { address: "127.0.0.1", port: 1 },
          block1: { number, size: 16, hasMore },
          payload: Buffer.alloc(16),
        },
        1000,
      );
    send(0, true);
    vi.advanceTimersByTime(ms);
    return [blocks.count, send(1, false)];
  };
  expect(finishAfter(92_999)).toEqual([1, Buffer.alloc(32)]);
  for (const ms of [93_010, 1e7]) expect(finishAfter(ms)).toMatchObject([0, { code: "4.08" }]);
});

test("the right secret gets in from a throttled address, unless its turn is over 8 s away", async () => {
  const throttle = new LoginThrottle(1);
  await throttle.attempt("here", async () => undefined);
  const start = Date.now();
  const attempts = numbers(1000).map(() =>
    throttle.attempt("here", async () => Date.now() - start).catch(({ code }) => code),
  );
  await vi.runAllTimersAsync();
  expect(await Promise.all(attempts)).toEqual(
    numbers(1000).map((n) => (n * 50 <= 8000 ? n * 50 : "rate_limited")),
  );
});

test("a read waits 3 s for attributes that the queue does not take", async () => {
  const [writes, device, answer] = [new OwnWrites({}), { id: "a" }, vi.fn()];
  writes.note(device, new Promise(() => {}));
  void writes.settle(device).then(answer);
  await vi.advanceTimersByTimeAsync(2999);
  expect(answer).not.toHaveBeenCalled();
  await vi.advanceTimersByTimeAsync(1);
  expect(answer).toHaveBeenCalled();
});
