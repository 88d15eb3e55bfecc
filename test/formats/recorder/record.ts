import { readFile, writeFile } from "node:fs/promises";
import { homedir, hostname, tmpdir } from "node:os";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { scratchFolder } from "../../support/cleanup.js";
import { prepareGateway } from "../../support/gateway.js";
import { CLI, ROOT, run } from "../../support/process.js";
import { filesOf } from "../fixture.js";
import { fillAccounts } from "./accounts.js";
import { fillAssets } from "./assets.js";
import { fillBroker, LONGEST_SESSION_SECONDS } from "./broker.js";
import { fillChains, fillNodeState } from "./chains.js";
import { fillDesktop } from "./desktop.js";
import { fillDevices } from "./devices.js";
import { fillCompactedHistory, fillRawHistory } from "./history.js";
import { crashInFlight, createCourier } from "./in-flight.js";
import { fillInlets } from "./inlets.js";
import { Recording } from "./recording.js";
import { noteHiddenSecrets } from "./secrets.js";

const ADMIN = { username: "keeper@example.test", password: "administrator password" };

const MAY_BE_EMPTY = {
  rule_call_set: "A restored server would make the call.",
  host_pause: "A row lives an hour at most.",
  inlet_claim: "Only a running schedule or outside subscription holds one.",
  rule_report: "A row lives ten minutes at most.",
  device_presence: "A row lives as long as a connection.",
  broker_process: "A row lives as long as a process that has used the broker.",
};

async function emptyTables(gateway) {
  const tables = await gateway.sql(
    "SELECT relname FROM pg_class WHERE relkind IN ('r', 'p') AND NOT relispartition AND relnamespace = 'public'::regnamespace",
  );
  const selects = tables.map(
    ({ relname }) => `SELECT '${relname}' AS name WHERE NOT EXISTS (SELECT FROM ${relname})`,
  );
  return (await gateway.sql(selects.join(" UNION ALL "))).map(({ name }) => name);
}

function tracesOfThisMachine(text) {
  const paths = [ROOT, `${tmpdir()}/`, `${homedir()}/`].filter((path) => text.includes(path));
  return text.split(/[^\w.-]+/).includes(hostname()) ? [...paths, hostname()] : paths;
}

test("record a fixture", { timeout: 300_000 }, async () => {
  const { FORMAT = "" } = process.env;
  expect(FORMAT, "Set FORMAT to the number of the format").toMatch(/^[1-9]\d*$/);
  const recording = new Recording();
  recording.logins.admin = ADMIN;
  const gateway = await prepareGateway({
    env: {
      TIDEGATE_ADMIN_EMAIL: ADMIN.username,
      TIDEGATE_ADMIN_PASSWORD: ADMIN.password,
      TIDEGATE_MQTT_SESSION_SECONDS: String(LONGEST_SESSION_SECONDS),
    },
  });

  await gateway.start({ NODE_OPTIONS: `--import=${new URL("clock-ahead.js", import.meta.url).href}` });
  await fillNodeState(gateway, recording);
  await gateway.stop();

  await gateway.start({ TIDEGATE_COMPACT_AFTER_SECONDS: "1" });
  const meter = await fillCompactedHistory(gateway);
  await gateway.stop();

  await gateway.start();
  const { customer, user, neighbour } = await fillAccounts(gateway, recording);
  await fillChains(gateway, recording);
  await fillRawHistory(gateway, recording, { meter, neighbour });
  const boiler = await fillDevices(gateway, recording, { customer });
  await fillAssets(gateway, recording, { boiler, customer, user });
  await fillBroker(gateway, recording);
  await fillInlets(gateway, recording, { meter });
  await fillDesktop(gateway, recording);
  await noteHiddenSecrets(gateway, recording);
  const courier = await createCourier(gateway);
  // A stop drains the queue, so nothing changes after it is answered.
  await gateway.stop();

  await gateway.start();
  const answers = await recording.answers(gateway);
  await crashInFlight(gateway, recording, courier);

  const backup = join(await scratchFolder(), "backup");
  expect(await run(process.execPath, [CLI, "backup", backup], { env: gateway.env })).toMatchObject({
    status: 0,
  });
  const unfilled = (await emptyTables(gateway)).filter((name) => !(name in MAY_BE_EMPTY));
  expect(unfilled, "Fill these tables, or say in MAY_BE_EMPTY why not").toEqual([]);
  const [bytes, text] = [await readFile(backup), recording.toText(answers)];
  expect(tracesOfThisMachine(gunzipSync(bytes).toString() + text)).toEqual([]);

  const files = filesOf(`format-${FORMAT}`);
  await writeFile(files.backup, bytes);
  await writeFile(files.record, text);
});
