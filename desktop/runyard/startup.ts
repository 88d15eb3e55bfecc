import { setTimeout as sleep } from "node:timers/promises";
import { invalid } from "../../core/errors.js";
import { runCheck } from "../../core/probes/check.js";
import type { Child } from "../system/children.js";
import { listeningPorts } from "../system/ports.js";
import type { Config, StartCommand } from "./schema.js";

const SUCCESS_OR_REDIRECT = Array.from({ length: 200 }, (_, at) => 200 + at);
/** The URL class cannot tell ":80" from no port. */
const LOCAL_WITHOUT_PORT = /^(https?:\/\/(?:localhost|127\.0\.0\.1|\[::1\]))(?=[/?#]|$)/i;
/** Until then, whatever answers on the fallback port is more likely some other program. */
const POLLS_BEFORE_FALLBACK = 3;

export interface Startup {
  start: StartCommand;
  child: Child;
  timings: Config["advanced"];
  signal: AbortSignal;
}

export async function detectPort({ child, start }: Startup): Promise<number | undefined> {
  const ports = await listeningPorts(child.members());
  return ports.find((port) => port === start.startupFallbackPort) ?? ports[0];
}

/** What keeps the process from counting as healthy, if anything. */
async function obstacle({ start, timings }: Startup, port: number | undefined): Promise<string | undefined> {
  const timeout = start.startupRequestTimeout ?? timings.startupRequestTimeout;
  const check = start.startupCheck;
  if (!port && (!check || LOCAL_WITHOUT_PORT.test(check))) return "It listens on no port.";
  if (!check)
    return (await runCheck({ tcp: { host: "localhost", port: port!, connectTimeout: timeout } })).error;
  const url = check.replace(LOCAL_WITHOUT_PORT, `$1:${port}`);
  return (await runCheck({ http: { url, expectStatus: SUCCESS_OR_REDIRECT, requestTimeout: timeout } }))
    .error;
}

/** Waits for the startup check or, without one, for the port that the file announces. Returns the port. */
export async function awaitHealthy(startup: Startup): Promise<number | undefined> {
  const { start, timings, signal } = startup;
  if (!start.startupCheck && !start.startupFallbackPort) return undefined;
  const deadline = Date.now() + timings.startupTimeout * 1000;
  for (let polls = 0; ; polls++) {
    const isLast = Date.now() >= deadline;
    const detected = await detectPort(startup);
    if (detected && !start.startupCheck) return detected;
    const port =
      detected ?? (isLast || polls >= POLLS_BEFORE_FALLBACK ? start.startupFallbackPort : undefined);
    const problem = await obstacle(startup, port);
    if (!problem) return (await detectPort(startup)) ?? port ?? start.startupFallbackPort;
    if (isLast && !start.startupCheck) return port;
    if (isLast)
      throw invalid(`${start.label} did not pass its startup check in ${timings.startupTimeout} s.`, problem);
    await sleep(timings.startupPollInterval * 1000, undefined, { signal });
  }
}

/** For a process that counts as healthy without a port, and may still open one. */
export async function awaitPort(startup: Startup): Promise<number | undefined> {
  const { timings, signal } = startup;
  for (const deadline = Date.now() + timings.startupTimeout * 1000; Date.now() < deadline;) {
    await sleep(timings.startupPollInterval * 1000, undefined, { signal });
    const port = await detectPort(startup);
    if (port) return port;
  }
  return undefined;
}
