import { writeFile } from "node:fs/promises";
import { createServer } from "node:net";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { Metrics } from "../../platform/observability/metrics.js";
import { Database } from "../../platform/postgres/database.js";
import { InletDiagnostics } from "../../services/connectors/runtime/diagnostics.js";
import { chain, lettersOf, listening, load } from "../rules/support.js";
import { createCustomer, createSystemAdministrator, createTenant, unique } from "../support/accounts.js";
import { cleanUp, scratchFolder } from "../support/cleanup.js";
import { startGateway } from "../support/gateway.js";
import { numbers } from "../support/limits.js";
import { ROOT, shell, until } from "../support/process.js";
import { codesOf, diagnosticsOf, dial, sparePort, tell } from "./support.js";

const gateway = await startGateway({ queue: "redis", env: { TIDEGATE_FAILED_LOGINS_PER_MINUTE: "1" } });
const { api } = gateway;

const CSV = `const [deviceName, key, value] = decodeToString(payload).split(",");
  if (!key) throw new Error("no key");
  return { deviceName, telemetry: { [key]: parseFloat(value) } };`;

async function integration(fields = {}) {
  const [name, port] = [unique("inlet"), await sparePort()];
  const definition = { port, admission: { open: true }, uplink: { script: CSV }, ...fields };
  const path = `/api/integrations/${name}`;
  expect((await api.put(path, definition)).warnings).toEqual([]);
  cleanUp(() => api.call("DELETE", path));
  return { name, port, path, definition };
}

const lookUp = async (name) =>
  await api.call("GET", `/api/tenant/devices?deviceName=${encodeURIComponent(name)}`);

async function deviceNamed(name) {
  const json = await until(async () => (await lookUp(name)).body.id && (await lookUp(name)).body);
  return { id: json.id.id, type: json.type, data: `/api/plugins/telemetry/DEVICE/${json.id.id}` };
}

async function expectLatest(name, values) {
  const device = await deviceNamed(name);
  await expect.poll(() => api.latest(device)).toEqual(values);
  return device;
}

const TEXT_CONVERTERS = {
  js: `var parts = decodeToString(payload).replace(/\\s/g, "").split(","), readings = {};
    readings[parts[2]] = parseFloat(parts[3]);
    function decodeToString(bytes) { return String.fromCharCode.apply(String, bytes); }
    return { deviceName: parts[0], deviceType: parts[1], telemetry: readings, attributes: {} };`,
  tbel: `var parts = decodeToString(payload).replaceAll("\\"", "").split(','); var readings = {};
    for (var i = 2; i < parts.length; i = i + 2) { readings[parts[i]] = parseFloat(parts[i + 1]); }
    return { deviceName: parts[0], deviceType: parts[1], telemetry: readings, attributes: {} };`,
};

const database = new Database(gateway.databaseUrl);
cleanUp(() => database.close());
const DAY_MS = 86_400_000;

test.for(["js", "tbel"])("text, JSON and binary payloads come in by echo and nc, in %s", async (language) => {
  const send = async (framing, script, payload) => {
    const { port, path } = await integration({
      framing: { maxFrameLength: 128, ...framing },
      uplink: { language, script },
    });
    expect((await shell(`echo ${payload} | nc -N 127.0.0.1 ${port}`)).status).toBe(0);
    return path;
  };
  const [text, json, binary] = ["T", "J", "B"].map((kind) => `${kind}${language[0]}-002`);
  await send(
    { type: "TEXT" },
    TEXT_CONVERTERS[language],
    `-e '${text},probe,temperature,25.7\\n\\r${text},probe,humidity,69'`,
  );
  expect((await expectLatest(text, { temperature: 25.7, humidity: 69 })).type).toBe("probe");

  await send(
    { type: "JSON" },
    "var sent = decodeToJson(payload); return { deviceName: sent.name, telemetry: { temperature: sent.t }, attributes: { from: metadata.remoteAddress } };",
    `-n '{"name":"${json}","t":25.7}'`,
  );
  const device = await expectLatest(json, { temperature: 25.7 });
  await expect.poll(() => api.attributes(device)).toEqual({ from: "127.0.0.1" });

  const path = await send(
    { type: "BINARY", lengthFieldOffset: 4, lengthFieldLength: 1, initialBytesToStrip: 5 },
    "var s = decodeToString(payload); return { deviceName: s.substring(0, 6), deviceType: s.substring(6, 13), telemetry: { temperature: parseFloat(s.substring(13, 17)) } };",
    `-e -n '0000\\x11${binary}default25.7\\x00\\x00\\x00'`,
  );
  await expectLatest(binary, { temperature: 25.7 });
  await expect
    .poll(() => diagnosticsOf(api, path))
    .toMatchObject([{ code: "leftover_bytes", payloadHex: "000000" }]);
});

test("padding is dropped after a quiet spell, and the connection goes on", async () => {
  const { port, path } = await integration({
    framing: { type: "BINARY", lengthFieldLength: 4, initialBytesToStrip: 4, byteOrder: "LITTLE_ENDIAN" },
    socket: { quietMs: 50 },
  });
  const socket = await dial(port);
  socket.write("\x07\0\0\0pad,a,1\0\0\0");
  await expect.poll(() => codesOf(api, path)).toEqual(["leftover_bytes"]);
  socket.write("\x07\0\0\0pad,b,2");
  await expectLatest("pad", { a: 1, b: 2 });
});

test("a failing frame is kept in a diagnostic, and the next is read", async () => {
  const { port, path } = await integration({ framing: { type: "TEXT", maxFrameLength: 20 } });
  await tell(port, `nonsense\n${"x".repeat(99)}\n,a,1\nsturdy,gap,oops\nsturdy,a,1\r\nsturdy,a,2`);
  const device = await expectLatest("sturdy", { a: 1 });
  const found = () =>
    diagnosticsOf(api, path).then((all) =>
      all.map(({ payload, message }) => `${payload}: ${message}`).sort(),
    );
  await expect
    .poll(found)
    .toEqual([
      expect.stringMatching(/^,a,1: .*no deviceName/),
      expect.stringMatching(/^nonsense: .*line 2.*no key.*From 127.0.0.1/),
      expect.stringMatching(/^sturdy,a,2: .*must end with the separator/),
      expect.stringMatching(/^x{20}: .*limit of 20 bytes/),
    ]);
  await expect
    .poll(() => api.diagnostics(device))
    .toMatchObject([{ code: "not_finite", payload: "sturdy,gap,oops" }]);
});

test("several results follow the input rules, and devices are created up to the cap", async () => {
  const { port, path } = await integration({
    framing: { type: "JSON" },
    maxDevices: 2,
    uplink: { script: "return decodeToJson(payload);" },
  });
  await tell(
    port,
    `\ufeff[{deviceName:'one',telemetry:{ts:1700000000,values:{big:9007199254740993}}},{deviceName:two,telemetry:{code:"007"}},
      {deviceName:three,telemetry:{n:3}},]`,
  );
  await expectLatest("two", { code: "007" });
  const one = await deviceNamed("one");
  await expect
    .poll(() => api.get(`${one.data}/values/timeseries`))
    .toEqual({ big: [{ ts: 1700000000000, value: "9007199254740993" }] });
  await expect.poll(() => codesOf(api, path)).toEqual(["over_limit"]);
  expect((await lookUp("three")).status).toBe(404);
  await api.delete(`/api/device/${one.id}`);
  await tell(port, '{"deviceName":"one","telemetry":{"again":1}}');
  await expectLatest("one", { again: 1 });
});

test("an integration's diagnostics are kept for 30 days", async () => {
  await database.query(
    `INSERT INTO inlet_diagnostic (tenant_id, origin, ts, code, message)
       SELECT $1, 'integration:old', now_ms() - days * ${DAY_MS}, 'old', days FROM unnest('{29.99,30.01,3000}'::numeric[]) days`,
    [(await api.createDevice()).json.tenantId.id],
  );
  // The server sweeps only once a minute.
  const diagnostics = new InletDiagnostics({ database, log: console, metrics: new Metrics() });
  await diagnostics.sweep();
  await diagnostics.close();
  expect(await database.query("SELECT message FROM inlet_diagnostic WHERE code = 'old'")).toEqual([
    { message: "29.99" },
  ]);
});

describe("an integration", () => {
  const uplink = { script: "return { deviceName: decodeToString(payload) };" };

  test("sends a downlink of 64 KiB", async () => {
    const device = await api.createDevice();
    const downlink = { script: "return { contentType: 'TEXT', data: 'x'.repeat(msg.bytes) };" };
    const { port, name } = await integration({ uplink, downlink });
    const down = ["integrationDownlink", { integration: name }];
    const send = await load(gateway, chain({ down }));
    const errorOf = async (bytes) => (await send({ bytes }, { deviceId: device.id })).end.error;
    for (const bytes of [65_537, 500_000]) expect(await errorOf(bytes)).toMatch(/65536 bytes/);
    expect(await errorOf(65_536)).toBeUndefined();
    const socket = await dial(port);
    socket.write(`${device.name}\n`);
    await expect.poll(() => socket.received.length).toBe(65_536);
  });

  test("records 60 diagnostics of a code in a minute, and keeps the newest 50", async () => {
    const { port, path } = await integration({ uplink: { script: "return {};" } });
    // The last line fails under another code, and so shows when the others are stored.
    await tell(port, `${numbers(500).join("\n")}\nunfinished`);
    await until(async () => (await diagnosticsOf(api, path)).at(-1)?.payload === "unfinished");
    const payloads = (await diagnosticsOf(api, path)).slice(0, -1).map(({ payload }) => Number(payload));
    expect(payloads).toHaveLength(50);
    // One more is allowed each second, so a few later ones may follow it.
    expect(payloads).toContain(59);
  });
});

test("a burst keeps its order", async () => {
  const { port } = await integration();
  const counts = Array.from({ length: 1500 }, (_, n) => n);
  await tell(port, counts.map((n) => `burst,n,${n}\n`).join(""));
  const device = await expectLatest("burst", { n: 1499 });
  expect((await api.history(device, "n")).map(({ value }) => value)).toEqual(counts);
});

test("senders are admitted by secret or address, and the secret is never shown", async () => {
  const secret = unique("secret");
  const guarded = await integration({ admission: { secret, addresses: ["127.0.0.0/8"] } });
  const shown = await api.get(guarded.path);
  expect(shown.admission.secret).toBe("[secret]");
  await api.put(guarded.path, shown);
  await tell(guarded.port, `${secret}x\nintruder,a,1\n`);
  await tell(guarded.port, `${secret}\r\nmember,a,1\n`);
  await expectLatest("member", { a: 1 });
  const listed = await integration({ admission: { addresses: ["127.0.0.2"] } });
  await tell(listed.port, "intruder,a,1\n");
  for (const { path } of [guarded, listed])
    await expect
      .poll(() => diagnosticsOf(api, path))
      .toMatchObject([{ code: "not_admitted", payload: null }]);
  expect((await lookUp("intruder")).status).toBe(404);
  expect(JSON.stringify([await gateway.sql("SELECT * FROM inlet"), gateway.logs])).not.toContain(secret);
});

test("guessing a secret is throttled, and the right one still gets in with all that follows it", async () => {
  const { port, path } = await integration({ admission: { secret: "right" } });
  for (const guess of [1, 2]) await tell(port, `wrong${guess}\n`);
  await expect
    .poll(async () => (await diagnosticsOf(api, path)).map(({ message }) => /Too many/.test(message)))
    .toEqual([false, true]);
  await Promise.all([
    tell(port, "wrong\nguesser,a,1\n"),
    tell(port, `right\npatient,a,1${"\n".repeat(100_000)}patient,b,2\n`),
  ]);
  await expectLatest("patient", { a: 1, b: 2 });
  expect((await lookUp("guesser")).status).toBe(404);
});

test("a result's stray field is named, live and on a sample, which has a sender too", async () => {
  const script = `return { deviceName: "stray " + metadata.remoteAddress.length, groupName: null, volts: 5 };`;
  const { port, path } = await integration({ uplink: { script } });
  expect((await api.post(`${path}/test`, { text: "x" })).frames).toMatchObject([
    { results: [{ deviceName: "stray 9" }], warnings: [expect.stringContaining('"volts" was skipped')] },
  ]);
  await tell(port, "x\n");
  const device = await deviceNamed("stray 9");
  await expect.poll(() => api.diagnostics(device)).toMatchObject([{ code: "key_skipped", payload: "x" }]);
});

test("it is changed and removed without a restart, and a bad change leaves it running", async () => {
  const { port, path, definition, name } = await integration();
  const socket = await dial(port);
  const taken = await integration();
  const refusals: any[] = [
    [{ admission: undefined }, /admission: must say who may send/],
    [{ admission: { open: false } }, /who may send/],
    [{ uplink: { script: "return {" } }, /uplink.script: .*line 1/],
    [{ uplink: undefined }, /uplink: must be a converter/],
    [{ port: 80 }, /TIDEGATE_INLET_PORTS/],
    [{ port: taken.port }, /Another integration or endpoint has the port/],
    [{ framing: { type: "TEXT", seperator: ";" } }, /seperator/],
  ];
  for (const [change, cause] of refusals) {
    const { status, body } = await api.call("PUT", path, { ...definition, ...change });
    expect([status, body.message]).toEqual([400, expect.stringMatching(cause)]);
  }
  await api.put(path, {
    ...definition,
    uplink: { script: 'return { deviceName: "changed", telemetry: { size: payload.length } };' },
  });
  socket.write("abc\n");
  await expectLatest("changed", { size: 3 });
  expect((await api.get(`/api/integrations?textSearch=${name}`)).data).toMatchObject([
    { name, port: `tcp/${port}` },
  ]);

  const busy = await listening(createServer());
  expect((await api.put(path, { ...definition, port: busy })).warnings).toEqual([
    expect.stringMatching(/in use/),
  ]);
  await api.delete(taken.path);
  for (const closed of [port, taken.port]) await expect(dial(closed)).rejects.toThrow(/ECONNREFUSED/);
});

test("only its tenant's administrators reach it", async () => {
  const { path, definition } = await integration();
  const [customer, tenant] = [
    await createCustomer(api),
    await createTenant(await createSystemAdministrator(gateway)),
  ];
  expect((await customer.api.call("PUT", path, definition)).status).toBe(403);
  for (const [method, end] of [
    ["GET", ""],
    ["GET", "/diagnostics"],
    ["DELETE", ""],
  ])
    expect((await tenant.api.call(method, path + end)).status).toBe(404);
  expect((await tenant.api.call("PUT", path, definition)).body.message).toMatch(/has the port/);
});

test("a downlink waits for the next uplink, or goes out at once, from another process too", async () => {
  const script = `if (msg.fail) throw new Error("cannot");
    return msg.raw ? { contentType: "BINARY", data: msg.raw } : { contentType: "JSON", data: JSON.stringify(msg) };`;
  const { name, port, path, definition } = await integration({ downlink: { script, cacheSize: 2 } });
  const nodes = {
    type: ["msgTypeSwitch"],
    down: ["integrationDownlink", { integration: name }],
    rest: ["flow", { targetId: "default" }],
  };
  await api.put(
    "/api/chains/down",
    chain(nodes, ["type>down:Attributes Updated", "type>rest:Post telemetry"], { root: true }),
  );
  cleanUp(() => api.delete("/api/chains/down"));
  await gateway.another({ TIDEGATE_ROLE: "engine" });
  await tell(port, "valve,a,1\n");
  const device = await expectLatest("valve", { a: 1 });
  const set = (values) => api.post(`${device.data}/attributes/SHARED_SCOPE`, values);

  for (const firmware of ["v0.9", "v1.0", "v1.1"]) await set({ firmware });
  await expect
    .poll(() => api.diagnostics(device, "downlink_dropped"))
    .toMatchObject([{ payload: '{"firmware":"v0.9"}' }]);
  expect((await shell(`echo valve,a,2 | nc -N 127.0.0.1 ${port}`)).stdout).toBe(
    '{"firmware":"v1.0"}{"firmware":"v1.1"}',
  );

  const socket = await dial(port);
  socket.write("valve,a,3\n");
  await expectLatest("valve", { a: 3 });
  for (const values of [{ raw: "AP8=" }, { fail: true }, { n: 1 }]) await set(values);
  await expect.poll(() => socket.received).toBe('\x00\xff{"n":1}');
  expect(await lettersOf(gateway, device)).toMatchObject([{ error: expect.stringContaining("cannot") }]);

  await new Promise((closed) => socket.end().on("close", closed));
  await api.put(path, { ...definition, downlink: { script, cacheTtlMinutes: 0.00001 } });
  await api.post("/api/chains/down/test", { deviceId: device.id, nodeId: "down", data: { late: 1 } });
  expect(await tell(port, "valve,a,4\n")).toBe("");
});

test("a TBEL downlink converter sees the message and the integration's metadata", async () => {
  const script = `var data = {}; data.rate = msg.rate; data.site = integrationMetadata['site']; data.kind = msgType;
    var result = { contentType: "TEXT", data: JSON.stringify(data), metadata: { topic: metadata['deviceType'] + '/up' } };
    return result;`;
  const { name, port } = await integration({ downlink: { language: "TBEL", script }, metadata: { site: 7 } });
  const device = await api.createDevice();
  const send = await load(gateway, chain({ down: ["integrationDownlink", { integration: name }] }));
  expect((await send({ rate: 5 })).end.error).toMatch(/not a device/);
  expect((await send({ rate: 5 }, { deviceId: device.id, type: "SET" })).end.relation).toBe("Success");
  expect(await tell(port, `${device.name},a,1\n`)).toBe('{"rate":5,"site":"7","kind":"SET"}');
});

test("text is read whatever surrounds it, and UTF-16 is refused by name", async () => {
  const { path } = await integration();
  const read = async (bytes) => (await api.post(`${path}/test`, { base64: bytes.toString("base64") })).frames;
  const sloppy = Buffer.from("\xef\xbb\xbfk\xc3\xbchl,a,1\r\n  \n\0k\xfchl,a,2\n\0", "latin1");
  const frames = await read(sloppy);
  expect(frames.flatMap(({ results }) => results.map(({ deviceName }) => deviceName))).toEqual([
    "kühl",
    "kühl",
  ]);
  expect(frames.flatMap(({ errors, warnings }) => [...errors, ...warnings])).toEqual([
    expect.stringContaining("Windows-1252"),
  ]);
  expect(await read(Buffer.from("one,a,1\rtwo,a,2\r"))).toMatchObject([
    { results: [], warnings: [expect.stringContaining("separator")] },
  ]);
  const wide = await read(Buffer.from("\ufeffone,a,1\ntwo,a,2\n", "utf16le"));
  expect(wide.flatMap(({ errors }) => errors)).toEqual(Array(2).fill(expect.stringContaining("UTF-16")));
});

test("a trial shows what a converter wrote to its console, even if it then fails", async () => {
  const uplink = { script: `console.log("size", payload.length); throw new Error("late");` };
  const { path } = await integration({ uplink });
  expect((await api.post(`${path}/test`, { text: "abc" })).frames).toMatchObject([
    { console: [expect.stringContaining("size 3")], errors: [expect.stringContaining("late")] },
  ]);
  const file = join(await scratchFolder(), "talking.json");
  await writeFile(file, JSON.stringify({ port: 9000, framing: { type: "TEXT" }, uplink }));
  expect((await gateway.cli("integration", "test", file, "--text", "abc")).stdout).toMatch(
    /frame 1: console: .*size 3/,
  );
});

test("a converter is tried on sample bytes, by route and by command", async () => {
  const { path, port, name } = await integration();
  const { frames } = await api.post(`${path}/test`, { text: "dry,a,1\nbad" });
  expect(frames).toMatchObject([
    { results: [{ deviceName: "dry", telemetry: [{ values: { a: 1 } }] }], errors: [] },
    { payloadHex: "626164", errors: [expect.stringContaining("no key")] },
  ]);
  expect((await lookUp("dry")).status).toBe(404);

  const tryOut = (...sample) =>
    gateway.cli("integration", "test", `${ROOT}examples/tcp-integration/meters.yaml`, ...sample);
  await tell(port, `${"x".repeat(5000)}\n`);
  await expect.poll(() => codesOf(api, path)).toEqual(["bad_payload"]);
  const [table, good, bad] = await Promise.all([
    gateway.cli("integration", "diagnostics", name),
    tryOut("--hex", "\\x6d\\x2c 76 2c 37"),
    tryOut("--text", "m,volts"),
  ]);
  expect(table.stdout).toMatch(/ x{48}… +(78){24}…$/m);
  expect([good.status, good.stdout]).toEqual([0, expect.stringContaining('"values":{"v":7}')]);
  expect([bad.status, bad.stdout]).toEqual([1, expect.stringContaining("pairs of key and value")]);
});
