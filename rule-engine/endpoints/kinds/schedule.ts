import { createRequire } from "node:module";
import type { Cron } from "croner";
import { z } from "zod";
import { isTimeZone } from "../../../core/time/zone.js";
import { Wakeup } from "../../../core/pacing/async.js";
import { codeOf, invalid, messageOf, quoted } from "../../../core/errors.js";
import { displayText } from "../../../core/json/stringify.js";
import { isJsonObject } from "../../../core/json/value.js";
import { claimMoment, forgetClaimsExcept } from "../../../services/rules/endpoints/claims.js";
import type { Dispatcher } from "../dispatcher.js";
import { defineEndpoint } from "../kind.js";
import type { Arrival } from "../processors.js";
import type { Router } from "../router.js";

/** The first time after the given one, if there is any. */
type Next = (after: number) => number | undefined;

interface Route {
  next: Next;
  arrival: Arrival;
}

const UNIT_MS: Record<string, number> = { s: 1000, m: 60_000, h: 3_600_000 };
/** The clock can be set meanwhile. */
const LONGEST_SLEEP_MS = 60_000;
const RETRY_MS = 1000;

const NOT_A_ZONE = "must be a time zone such as Europe/Berlin";

const config = z.object({ timezone: z.string().refine(isTimeZone, NOT_A_ZONE).default("UTC") });

/** Counted from 1970, so that all processes agree on the moments. */
function every(duration: string): Next {
  const parts = /^(\d+[smh])+$/.test(duration) ? [...duration.matchAll(/(\d+)(\w)/g)] : [];
  const ms = parts.reduce((sum, [, count, unit]) => sum + Number(count) * UNIT_MS[unit!]!, 0);
  if (ms === 0) throw invalid("@every takes a duration such as 90s or 1h30m");
  return (after) => (Math.floor(after / ms) + 1) * ms;
}

function timesOf(path: string, usualZone: string): Next {
  const [, timezone = usualZone, pattern = ""] = /^(?:(?:CRON_)?TZ=(\S+)\s+)?(.*)$/s.exec(path.trim()) ?? [];
  if (!isTimeZone(timezone)) throw invalid(`${quoted(timezone)} ${NOT_A_ZONE}`);
  if (pattern.startsWith("@every")) return every(pattern.slice("@every".length).trim());
  if (!pattern.startsWith("@") && (![5, 6].includes(pattern.split(/\s+/).length) || pattern.includes(":")))
    throw invalid("it needs six fields: second, minute, hour, day, month and weekday");
  const croner = createRequire(import.meta.url)("croner") as { Cron: typeof Cron };
  // Go's cron reads "0/5" as every fifth from 0.
  const cron = new croner.Cron(pattern, { timezone, sloppyRanges: true });
  return (after) => cron.nextRun(new Date(after))?.getTime();
}

function arrivalOf([data = "", type, metadata = {}]: unknown[]): Arrival {
  const dataType = z
    .enum(["JSON", "TEXT", "BINARY"])
    .safeParse(displayText(type || "JSON").toUpperCase()).data;
  if (!dataType) throw invalid("params: the second must be JSON, TEXT or BINARY.");
  if (!isJsonObject(metadata)) throw invalid("params: the third must be an object, the metadata.");
  const text = displayText(data ?? "") || (dataType === "JSON" ? "{}" : "");
  return {
    bytes: Buffer.from(text, dataType === "BINARY" ? "base64" : "utf8"),
    dataType,
    type: "",
    metadata: Object.fromEntries(Object.entries(metadata).map(([key, value]) => [key, displayText(value)])),
  };
}

/** The claim and the message commit together, so neither a crash nor another process makes a second one. */
async function fire(router: Router<Route>, at: number, dispatcher: Dispatcher<Route>): Promise<void> {
  const { services, inlet, inbox } = dispatcher;
  const { message, resume } = await dispatcher.entryFor(router, router.route.arrival);
  await services.database.transaction(async (transaction) => {
    if (await claimMoment(transaction, { inletId: inlet.id, subject: router.id }, at))
      await inbox.write(transaction, [{ message: { ...message, ts: at }, resume }]);
  });
}

async function keepFiring(
  index: number,
  dispatcher: Dispatcher<Route>,
  control: { wakeup: Wakeup; isStopped: boolean },
): Promise<void> {
  const { next } = dispatcher.routers[index]!.route;
  for (let due = next(Date.now()); due !== undefined && !control.isStopped;) {
    if (Date.now() < due) {
      await control.wakeup.sleep(Math.min(due - Date.now(), LONGEST_SLEEP_MS));
      continue;
    }
    const failure = await fire(dispatcher.routers[index]!, due, dispatcher).catch((error: unknown) =>
      dispatcher.refuse(error),
    );
    if (codeOf(failure) === "unavailable") await control.wakeup.sleep(RETRY_MS);
    else due = next(Math.max(due, Date.now() - RETRY_MS));
  }
}

export const schedule = defineEndpoint<z.output<typeof config>, Route>({
  names: ["schedule", "scheduler", "timer"],
  role: "engine",
  config,
  hasFixedSources: true,
  route({ path, params }, { timezone }) {
    const arrival = arrivalOf(params);
    try {
      const next = timesOf(path, timezone);
      if (next(Date.now()) === undefined) throw invalid("that time never comes");
      return { next, arrival };
    } catch (error) {
      throw invalid(
        `from.path: ${quoted(path)} is not a schedule: ${messageOf(error).replace(/^CronPattern: |\.$/g, "")}.`,
      );
    }
  },
  async start(_options, dispatcher) {
    const { services, inlet, routers } = dispatcher;
    await forgetClaimsExcept(
      services.database,
      inlet.id,
      routers.map(({ id }) => id),
    );
    const controls = routers.map(() => ({ wakeup: new Wakeup(), isStopped: false }));
    const loops = controls.map((control, index) =>
      keepFiring(index, dispatcher, control).catch((error: unknown) => dispatcher.refuse(error)),
    );
    return async () => {
      for (const control of controls) {
        control.isStopped = true;
        control.wakeup.wake();
      }
      await Promise.all(loops);
    };
  },
});
