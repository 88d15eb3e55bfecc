import { expect, test } from "vitest";
import { freePort, startTarget } from "../../test/desktop/support/targets.js";
import { runCheck } from "./check.js";
import { probeTarget } from "./definition.js";
import { uptimeOf } from "./state.js";

const target = await startTarget();
const errorOf = async (fields, admit?) => (await runCheck(probeTarget.parse(fields), admit)).error;
const patient = { requestTimeout: 60 };

test.each([
  ["/", { expectStatus: [204, 200], expectBodyContains: "ok" }, undefined],
  ["/", { expectStatus: 204 }, "The status is 200, not 204."],
  ["/", { expectBodyContains: "OK" }, 'The body does not contain "OK".'],
  ["/moved", {}, undefined],
  ["/loop", { expectStatus: 302 }, undefined],
  ["/loop", {}, "It redirects more than 5 times."],
  ["/hang", { requestTimeout: 0.05 }, "No answer within 0.05 s."],
])("%s with %j", async (path, fields, error) => {
  expect(await errorOf({ http: { url: target.url + path, ...patient, ...fields } })).toBe(error);
});

test("a TCP check needs a listener", async () => {
  expect(
    await errorOf({ tcp: { host: "127.0.0.1", port: target.port, connectTimeout: 60 } }),
  ).toBeUndefined();
  expect(await errorOf({ tcp: { host: "127.0.0.1", port: await freePort(), connectTimeout: 60 } })).toContain(
    "ECONNREFUSED",
  );
});

test("the guard is asked again for a redirect, and its address is the one that is used", async () => {
  const answers = [[{ address: "127.0.0.1", family: 4 }]];
  const admit = async () => answers.pop() ?? Promise.reject(new Error("refused"));
  const before = target.requests.length;
  expect(
    await errorOf({ http: { url: `http://probe.localhost:${target.port}/moved`, ...patient } }, admit),
  ).toBe("refused");
  expect(target.requests.slice(before).map(({ url }) => url)).toEqual(["/moved"]);
});

test("uptime leaves out the time that was not watched", () => {
  const changes = ["healthy", "paused", "failing", "healthy"].map((status, at) => ({ ts: at * 100, status }));
  expect([uptimeOf(changes, 0, 500), uptimeOf(changes, 250, 350), uptimeOf(changes, 120, 180)]).toEqual([
    0.75,
    0.5,
    null,
  ]);
});

test("a login may hold a bare %, and follows a redirect only within its origin", async () => {
  const other = await startTarget();
  for (const [to, login] of [
    [target, "bob:100% é@"],
    [other, ""],
  ]) {
    const url = `${target.url.replace("//", "//bob:100%%20é%40@")}/to/${to.url}/end`;
    expect(await errorOf({ http: { url, ...patient } })).toBeUndefined();
    expect(to.requests.at(-1)).toMatchObject({ url: "/end", login });
  }
});
