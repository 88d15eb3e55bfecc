// What real installations add to a bare server, each with the check of its outcome.
import { waitFor } from "../child.js";
import { MQTT_NESTED, nestedPayloadOf } from "../loads/protocols.js";
import type { Scratch } from "../scratch.js";
import { readingOf, verifyLatest } from "./fleet.js";
import { startReceiver } from "./receiver.js";
import { ALARM_TYPE, SAVE, setAlarmRule, setRootChain, type Step, webhookTo } from "./rules.js";
import { type Ledger, type StartTarget, STORE_TIMEOUT_MS, type Target } from "./target.js";
import type { StartTidegate, Tidegate } from "./tidegate.js";

export type Setup = (tidegate: Tidegate, scratch: Scratch) => Promise<Target> | Target;

export const startWith =
  (start: StartTidegate, setUp: Setup): StartTarget =>
  async (scratch, devices) =>
    setUp(await start(scratch, devices), scratch);

/** A round also waits for `more`, and checks it. */
export function owing<T extends Tidegate>(tidegate: T, more: Partial<Ledger>): T {
  const { ledger } = tidegate;
  return {
    ...tidegate,
    ledger: {
      untilReadable: (count) => ledger.untilReadable(count).then(() => more.untilReadable?.(count)),
      verify: (count) => ledger.verify(count).then(() => more.verify?.(count)),
    },
  };
}

const storing = (tidegate: Tidegate, valuesOf: (n: number) => object): Tidegate =>
  owing(tidegate, {
    verify: (count) => verifyLatest(tidegate.api, tidegate.devices[0]!, valuesOf(count - 1)),
  });

export const flat = (tidegate: Tidegate): Tidegate => storing(tidegate, readingOf);

export const nested: Setup = (tidegate) => ({
  ...storing(tidegate, (n) => JSON.parse(nestedPayloadOf(n)) as object),
  protocol: MQTT_NESTED,
});

/** Every temperature is between these. */
const [LOW_LIMIT, HIGH_LIMIT] = [10, 100];

async function alarmsOf({ database }: Tidegate): Promise<{ ever: number; open: number }> {
  const [counts] = await database.query<{ ever: number; open: number }>(
    `SELECT count(*) AS ever, count(DISTINCT originator_id) FILTER (WHERE clear_ts = 0 AND type = $1) AS open
     FROM alarm`,
    [ALARM_TYPE],
  );
  return counts!;
}

async function verifyAlarms(tidegate: Tidegate, due: number): Promise<void> {
  const { ever, open } = await alarmsOf(tidegate);
  if (ever !== due || open !== due)
    throw new Error(`${due} alarms were due, but ${ever} were raised and ${open} are open.`);
}

export const withQuietAlarmRule: Setup = async (tidegate) => {
  const { api, devices } = tidegate;
  await setAlarmRule(api, "temperature", HIGH_LIMIT);
  return owing(flat(tidegate), {
    async verify() {
      await verifyAlarms(tidegate, 0);
      // A rule that never ran would have raised none either.
      const body = { temperature: HIGH_LIMIT + 1 };
      await api.send("POST", `/api/v1/${devices[0]!.token}/telemetry`, { body });
      await waitFor(
        "the rule to raise an alarm",
        STORE_TIMEOUT_MS,
        async () => (await alarmsOf(tidegate)).open === 1,
      );
    },
  });
};

export const withFiringAlarmRule =
  (quotes: boolean): Setup =>
  async (tidegate) => {
    await setAlarmRule(tidegate.api, "temperature", LOW_LIMIT, quotes);
    return owing(flat(tidegate), { verify: () => verifyAlarms(tidegate, tidegate.devices.length) });
  };

/** A message is saved only if its device's attribute was found. */
export const withAttributes: Setup = async (tidegate) => {
  const { api, devices } = tidegate;
  for (const [limit, { id }] of devices.entries())
    await api.send("POST", `/api/plugins/telemetry/DEVICE/${id}/attributes/SERVER_SCOPE`, {
      body: { limit },
    });
  await setRootChain(api, [
    { type: "fetchAttributes", configuration: { serverAttributeNames: ["limit"] } },
    SAVE,
  ]);
  return flat(tidegate);
};

const WARMING = 0.5;
const FILTER = `return msg.temperature > ${LOW_LIMIT};`;
const TRANSFORM: Step = {
  type: "jsTransform",
  configuration: {
    jsScript: `msg.temperature = msg.temperature + ${WARMING}; return { msg, metadata, msgType };`,
  },
};

/** Every message passes a filter in this language, and a transform in JavaScript. */
export const withScripts =
  (scriptLang: "JS" | "TBEL"): Setup =>
  async (tidegate) => {
    const configuration = { scriptLang, [scriptLang === "JS" ? "jsScript" : "tbelScript"]: FILTER };
    await setRootChain(tidegate.api, [{ type: "jsFilter", configuration, onward: "True" }, TRANSFORM, SAVE]);
    return storing(tidegate, (n) => ({ ...readingOf(n), temperature: readingOf(n).temperature + WARMING }));
  };

export const withWebhook: Setup = async (tidegate, scratch) => {
  const { host, ports, ledger } = await startReceiver(scratch, tidegate.devices.length);
  await setRootChain(tidegate.api, [SAVE, webhookTo(`http://${host}:${ports.http}/\${deviceName}`)]);
  return owing(flat(tidegate), ledger);
};
