import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import iconv from "iconv-lite";
import { describe, expect, test } from "vitest";
import { bulkImport } from "../../services/portability/csv/bulk-import.js";
import { scratchFolder } from "../support/cleanup.js";
import { startGateway } from "../support/gateway.js";
import { numbers } from "../support/limits.js";
import { CLI, run } from "../support/process.js";

const gateway = await startGateway({ env: { TIDEGATE_COMPACT_AFTER_SECONDS: "1" } });
const { api } = gateway;
const folder = await scratchFolder();
const NOON = Date.UTC(2026, 0, 31, 12);

async function fileWith(name, content) {
  await writeFile(join(folder, name), content);
  return join(folder, name);
}

async function deviceNamed(name) {
  const json = await api.get(`/api/tenant/devices?deviceName=${encodeURIComponent(name)}`);
  return { id: json.id.id, json, data: `/api/plugins/telemetry/DEVICE/${json.id.id}` };
}

describe("history", () => {
  test("is exported safe for a spreadsheet, narrowed by keys and time", async () => {
    const device = await api.createDevice({ name: "=cmd()" });
    await api.post(`${device.data}/timeseries/ANY`, [
      { ts: NOON - 1, values: { t: 0 } },
      { ts: NOON, values: { t: -1.5, "@key": "=1+1", unwanted: 1 } },
      { ts: NOON + 1, values: { "@key": "a;=b" } },
    ]);
    const { stdout } = await gateway.cli(
      "export",
      device.name,
      "--keys",
      "t,@key",
      "--from",
      "2026-01-31 12:00",
    );
    expect(stdout).toBe(
      `\ufefftime,device,t,'@key\r\n2026-01-31T12:00:00.000Z,'=cmd(),-1.5,'=1+1\r\n2026-01-31T12:00:00.001Z,'=cmd(),,"a;=b"\r\n`,
    );
    const { text } = await api.call(
      "GET",
      `${device.data}/values/timeseries/export?format=jsonl&endTs=${NOON}`,
    );
    expect(text).toBe(`{"ts":${NOON - 1},"values":{"t":0}}\n`);
    expect(await gateway.cli("export", "nobody")).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('"nobody" was not found'),
    });
  });

  test.each([
    ["type=boilr", /profile named "boilr" was not found/],
    ["startTs=2&endTs=1", /start \(2\) is after the end \(1\)/],
  ])("is not exported empty for the slip %s", async (query, message) => {
    expect((await api.call("GET", `/api/timeseries/export?${query}`)).body.message).toMatch(message);
    expect((await api.call("GET", "/api/timeseries/export?type=default&endTs=0")).status).toBe(200);
  });

  test.each(["csv", "jsonl"])("comes back from a %s export as it was", async (format) => {
    const device = await api.createDevice();
    const values =
      '{"time":42.0,"device":"007","big":-9223372036854775808,"value":"true","key":{"a":[1.0]},"a,b":" x\\n","e":"","n":1.234}';
    await api.post(`${device.data}/timeseries/ANY`, `{"ts":-5,"values":${values}}`);
    const many = Array.from({ length: 12_000 }, (_, n) => ({
      device: device.name,
      ts: NOON + n,
      values: { n: n / 10 },
    }));
    await api.post("/api/timeseries/import", many);
    const everything = async () =>
      (await api.call("GET", `${device.data}/values/timeseries/export?format=jsonl`)).text;
    const before = await everything();
    expect(before.split("\n")).toHaveLength(12_002);

    const file = join(folder, `all.${format}`);
    expect((await gateway.cli("export", device.name, "-o", file)).status).toBe(0);
    await api.delete(`/api/device/${device.id}`);
    Object.assign(device, await api.createDevice({ name: device.name }));
    expect(await gateway.cli("import", file)).toMatchObject({
      status: 0,
      stderr: "",
      stdout: "Imported 12008 points from 12001 rows. Bad rows: 0.\n",
    });
    expect(await everything()).toBe(before);
  });

  test.each([
    [
      "ts_kv.csv",
      `key,ts,bool_v,str_v,long_v,dbl_v,json_v\nt,${NOON},,,,4.5,\nserial,${NOON},,7E10,,,\n`,
      /^$/,
    ],
    [
      "answer.json",
      `{"t":[{"ts":${NOON},"value":"4.5"}],"serial":[{"ts":${NOON},"value":"7E10"}]}`,
      /^Notice: .*"t"/,
    ],
    ["typed.csv", `ts,t,serial:text\n${NOON},4.50,7E10\n`, /^Notice: The column "t"/],
  ])("keeps its types from %s", async (name, content, notice) => {
    const device = await api.createDevice();
    const { status, stderr } = await gateway.cli(
      "import",
      await fileWith(name, content),
      "--device",
      device.name,
    );
    expect([status, stderr]).toEqual([0, expect.stringMatching(notice)]);
    expect(await api.latest(device)).toEqual({ t: 4.5, serial: "7E10" });
  });

  test("is imported with progress on a terminal, and bad rows by line", async () => {
    const device = await api.createDevice();
    const file = await fileWith(
      "long.csv",
      `Zeit,Gerät,key,value\n${NOON},${device.name},t,1\n${NOON},nobody,t,3\nsoon,${device.name},t,2\n`,
    );
    const env = { TIDEGATE_DATA_DIR: gateway.dataDir, NODE: process.execPath, CLI, FILE: file };
    const { stdout, status } = await run(
      "script",
      ["-qec", '"$NODE" "$CLI" import "$FILE" --time-column zeit --device-column gerät', "/dev/null"],
      {
        env,
        input: undefined,
      },
    );
    expect(stdout).toMatch(
      /Reading: 100%[^]*Line 3: No device is named "nobody"[^]*Line 4: "soon" is not a time[^]*1 point from 1 row. Bad rows: 2/,
    );
    expect(status).toBe(1);
    expect(await api.history(device, "t")).toEqual([{ ts: NOON, value: 1 }]);
  });
});

describe("devices", () => {
  const columns = [
    { type: "NAME" },
    { type: "TYPE" },
    { type: "ACCESS_TOKEN" },
    { type: "SERVER_ATTRIBUTE", key: "floor" },
    { type: "TIMESERIES", key: "t" },
  ];
  const bulk = (file, update) =>
    api.post("/api/device/bulk_import", { file, mapping: { columns, delimiter: ",", header: true, update } });

  test("are created and updated by ThingsBoard's bulk import", async () => {
    expect(
      await bulk("a,b,c,d,e\npump 1,pump,token-1,3,21.5\n,pump,,,\npump 2,pump,token-1,,\n", false),
    ).toEqual({
      created: 1,
      updated: 0,
      errors: 2,
      errorsList: [
        "Line 3: The name is empty.",
        expect.stringMatching(/^Line 4: Another device already has these credentials/),
      ],
    });
    const pump = await deviceNamed("pump 1");
    expect(await api.latest(pump)).toEqual({ t: 21.5 });
    expect(await bulk("a,b,c,d,e\npump 1,,token-2,4,\n", true)).toMatchObject({ updated: 1, errors: 0 });
    expect(await api.attributes(pump, "SERVER_SCOPE")).toMatchObject({ floor: 4 });
    expect((await deviceNamed("pump 1")).json.type).toBe("pump");
    expect((await gateway.upload({ token: "token-2" }, { t: 1 })).status).toBe(200);
  });

  test("are imported from a file as a German Excel saves it", async () => {
    const text = "Geräte;;;\r\n\r\nDevice Name;LABEL;Gateway;shared:Soll\r\nKüche;Süd;TRUE;21,5\r\n;;;\r\n";
    const { stdout } = await gateway.cli(
      "import-devices",
      await fileWith("devices.csv", iconv.encode(text, "windows-1252")),
    );
    expect(stdout).toBe("Created 1 device and updated 0. Bad rows: 0.\n");
    const device = await deviceNamed("Küche");
    expect(device.json).toMatchObject({ label: "Süd", additionalInfo: { gateway: true } });
    expect(await api.attributes(device, "SHARED_SCOPE")).toEqual({ Soll: 21.5 });
    expect(await bulk("name,type\nKu\u0308che,\nTotal,,,7", true)).toMatchObject({
      created: 0,
      updated: 1,
      errors: 1,
    });
  });

  test("keep serials and phone numbers as text, by the whole column", async () => {
    const text = [
      "name,server:serial,server:phone,server:version,server:build:text,server:number,server:pin:number",
      "meter 1,7E10,+4915112345,2.50,1.10,1.5,0042",
      "meter 2,1234,4915112346,3,2,+2.5,7",
      "meter 3,,,,,,none",
    ].join("\n");
    const { stderr } = await gateway.cli("import-devices", await fileWith("meters.csv", text));
    expect(stderr.trimEnd().split("\n")).toEqual([
      expect.stringMatching(/^Notice: The column "serial" is read as text/),
      expect.stringMatching(/^Notice: The column "phone" is read as text/),
      expect.stringMatching(/^Notice: The column "version" is read as numbers.*"2.50" in line 2.*:text/),
      'Line 4: "none" in "pin" is not a number.',
    ]);
    const attributesOf = async (name) => api.attributes(await deviceNamed(name), "SERVER_SCOPE");
    expect(await attributesOf("meter 1")).toMatchObject({
      serial: "7E10",
      phone: "+4915112345",
      version: 2.5,
      build: "1.10",
      number: 1.5,
      pin: 42,
    });
    expect(await attributesOf("meter 2")).toMatchObject({
      serial: "1234",
      phone: "4915112346",
      build: "2",
      number: 2.5,
    });
  });

  test("have a like import for assets", async () => {
    const mapping = {
      columns: [{ type: "NAME" }, { type: "TYPE" }, { type: "LABEL" }],
      delimiter: ";",
      header: false,
    };
    expect(
      await api.post("/api/asset/bulk_import", { file: "hall;building;A\nhall;;B", mapping }),
    ).toMatchObject({ created: 1, updated: 0, errors: 1 });
    expect(await gateway.sql("SELECT name, label FROM asset")).toEqual([{ name: "hall", label: "A" }]);
  });

  test("are not imported with a column that is not known", async () => {
    const { stderr } = await gateway.cli(
      "import-devices",
      await fileWith("typo.csv", "name,acess token\nx,y\n"),
    );
    expect(stderr).toContain('The column "acess token" is not known');
  });
});

test("a file of devices has 20,000 rows, and a longer one stores nothing", async () => {
  let saved = 0;
  const save = async () => ({ entity: { id: saved++ }, isNew: true });
  const importRows = (count) =>
    bulkImport(numbers(count).join("\n"), { columns: [{ type: "NAME" }], header: false }, { save });
  await expect(importRows(200_000)).rejects.toThrow("20000 rows");
  expect(saved).toBe(0);
  expect(await importRows(20_000)).toMatchObject({ created: 20_000, errors: 0 });
});
