import { expect, test } from "vitest";
import { startGateway } from "../../support/gateway.js";
import { about, openSocket, signIn } from "./socket.js";

const writer = await startGateway({ queue: "redis" });
const reader = await writer.another({ TIDEGATE_ROLE: "api" });
const token = await signIn(reader);
const subscribe = (socket, cmdId, device) =>
  socket.ask({ type: "TIMESERIES", cmdId, ...about(device, { keys: "n" }) });
const numbers = (from, to) => Array.from({ length: to - from + 1 }, (_, n) => String(from + n));

test("only the points of a watched entity cross the bus", async () => {
  const [watched, other] = [await writer.api.createDevice(), await writer.api.createDevice()];
  const save = (device) => writer.api.post(`${device.data}/timeseries/ANY`, { n: 1 });
  await save(watched);
  expect(await writer.metric("live_points_total")).toBe(0);
  const socket = await openSocket(reader, `/api/ws?token=${token}`);
  await subscribe(socket, 1, watched);
  await save(other);
  await save(watched);
  await socket.next(1);
  expect(await writer.metric("live_points_total")).toBe(1);
});

test("subscribers that join a stream in another process miss nothing after their first frame", async () => {
  const socket = await openSocket(reader, `/api/ws?token=${token}`);
  for (const cmdId of [1, 2, 3]) {
    const device = await writer.api.createDevice();
    const client = await writer.connect(device);
    let [sent, isJoined] = [0, false];
    const publish = () => client.publishAsync("v1/devices/me/telemetry", `{"n":${++sent}}`, { qos: 1 });
    await publish();
    await expect.poll(() => writer.api.latest(device)).toEqual({ n: 1 });
    const joining = subscribe(socket, cmdId, device).finally(() => (isJoined = true));
    for (let more = 20; more > 0; more -= Number(isJoined)) await publish();
    const first = Number((await joining).data.n[0][1]);
    await expect.poll(() => socket.values(cmdId, "n").at(-1)).toBe(String(sent));
    expect(
      socket
        .values(cmdId, "n")
        .slice(1)
        .filter((n) => Number(n) > first),
    ).toEqual(numbers(first + 1, sent));
  }
});

test("a subscriber does not wait for a frozen process, and gets its points once it wakes", async () => {
  const device = await writer.api.createDevice();
  const socket = await openSocket(reader, `/api/ws?token=${token}`);
  writer.process.child.kill("SIGSTOP");
  const saved = writer.api.post(`${device.data}/timeseries/ANY`, { n: 1 });
  await subscribe(socket, 1, device).finally(() => writer.process.child.kill("SIGCONT"));
  await saved;
  await expect.poll(() => socket.values(1, "n")).toEqual([null, "1"]);
});

test("what was stored while Redis was away is sent afterwards, in order", async () => {
  const device = await writer.api.createDevice();
  const save = (n) => writer.api.post(`${device.data}/timeseries/ANY`, { ts: n, values: { n } });
  await save(1);
  const socket = await openSocket(reader, `/api/ws?token=${token}`);
  await subscribe(socket, 1, device);
  await socket.ask({ type: "ATTRIBUTES", cmdId: 2, ...about(device, { scope: "SHARED_SCOPE" }) });

  await writer.redis.kill();
  for (const n of [2, 3, 4]) await save(n);
  await writer.api.post(`${device.data}/SHARED_SCOPE`, { mode: "eco" });
  await writer.redis.start();
  await save(5);
  await expect.poll(() => socket.values(1, "n"), { timeout: 30_000 }).toEqual(numbers(1, 5));
  await expect.poll(() => socket.values(2, "mode"), { timeout: 30_000 }).toEqual(["eco"]);

  await reader.stop();
  expect((await socket.closed).code).toBe(1001);
});
