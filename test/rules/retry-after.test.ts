import { expect, test } from "vitest";
import { retryAfterMs } from "../../platform/outbound/retry-after.js";
import { createSystemAdministrator, createTenant } from "../support/accounts.js";
import { startGateway } from "../support/gateway.js";
import { chain, load, startEndpoint, webhook } from "./support.js";

const gateway = await startGateway({ env: { TIDEGATE_OUTBOUND_PRIVATE: "all" } });

const NOON = Date.parse("2026-03-01T12:00:00Z");

test.each([
  [429, { "retry-after": "60" }, 60_000],
  [503, { "retry-after": ["1.5", "9"] }, 1500],
  [429, { "retry-after": "9".repeat(400) }, 3_600_000],
  [429, { "retry-after": "Sun, 01 Mar 2026 12:02:00 GMT" }, 120_000],
  [429, { "retry-after": "Sunday, 01-Mar-26 12:02:00 GMT" }, 120_000],
  [429, { "retry-after": "Sun Mar  1 12:02:00 2026" }, 120_000],
  [429, { "retry-after": "Sun, 01 Mar 2026 09:00:30 GMT", date: "Sun, 01 Mar 2026 09:00:00 GMT" }, 30_000],
  [429, { "retry-after": "Sun, 01 Mar 2026 11:00:00 GMT" }, undefined],
  [429, { "retry-after": "soon 2099" }, undefined],
  [429, { "retry-after": "-5" }, undefined],
  [429, {}, undefined],
  [500, { "retry-after": "60" }, undefined],
])("%i with %j asks for a pause of %s ms", (status, headers, ms) => {
  expect(retryAfterMs({ status, headers }, NOON)).toBe(ms);
});

const caller = (url, options = {}, owner = gateway) => load(owner, chain({ call: webhook(url, options) }));

const putOff = async () =>
  (await gateway.sql("SELECT FROM rule_call_set, host_pause WHERE until > now_ms() + 500000")).length;

const passTime = () => gateway.sql("UPDATE host_pause SET until = 0");

test("a pause holds the tenant's calls to that host, and no others", async () => {
  const busy = await startEndpoint((_request, count) =>
    count === 1 ? [429, "", { "retry-after": "600" }] : [200, "{}"],
  );
  const elsewhere = await startEndpoint();
  const stranger = await createTenant(await createSystemAdministrator(gateway));
  const paths = () => busy.requests.map(({ url }) => url).sort((a, b) => a.localeCompare(b));

  await (
    await caller(`${busy.url}/first`, { maxRetries: 1 })
  )({}, { timeoutMs: 1 });
  await expect.poll(putOff).toBe(1);
  // Waiting costs it no attempt.
  await (
    await caller(`${busy.url}/second`, { maxRetries: 0 })
  )({}, { timeoutMs: 1 });
  await expect.poll(putOff).toBe(2);

  expect((await (await caller(elsewhere.url))()).end.relation).toBe("Success");
  expect((await (await caller(`${busy.url}/stranger`, {}, stranger))()).end.relation).toBe("Success");
  expect(paths()).toEqual(["/first", "/stranger"]);

  await passTime();
  await expect.poll(paths).toEqual(["/first", "/first", "/second", "/stranger"]);
  await expect.poll(() => gateway.sql("SELECT FROM rule_call_set")).toEqual([]);
});

test("each attempt after a pause counts, so a host that is always busy ends in Failure", async () => {
  const times = [];
  const busy = await startEndpoint(() => {
    times.push(Date.now());
    return times.length === 1 ? [503, "", { "retry-after": "1" }] : [500, ""];
  });
  const { end } = await (await caller(busy.url, { maxRetries: 2 }))();
  expect(end).toMatchObject({ relation: "Failure", error: expect.stringContaining("(attempt 3)") });
  expect(times).toHaveLength(3);
  expect(times[1] - times[0]).toBeGreaterThanOrEqual(1000);
});

test("a call names Tidegate as its User-Agent, unless the node names another", async () => {
  const { url, requests } = await startEndpoint();
  await (
    await caller(url)
  )();
  await (
    await caller(url, { headers: { "User-Agent": "cold store" } })
  )();
  expect(requests.map(({ headers }) => headers["user-agent"])).toEqual(["Tidegate", "cold store"]);
});
