import { deferred } from "../core/pacing/async.js";
import { plays, type Settings } from "../core/settings.js";
import { readCertificates } from "../platform/net/certificates.js";
import { Health } from "../platform/observability/health.js";
import { trimHeapWhenQuiet } from "../platform/tasks/heap.js";
import { createLogger, type Logger } from "../platform/observability/log.js";
import { EngineThread } from "../rule-engine/threads/thread.js";
import { dataFolderOf } from "./local-server.js";
import { checkPorts } from "./listeners.js";
import { Teardown } from "./teardown.js";
import { Tasks } from "../platform/tasks/tasks.js";

// Under npm, one Ctrl-C arrives twice: from the terminal, and passed on by npm.
const SAME_SIGNAL_MS = 1000;

/** Runs the server until it is told to stop. */
export async function serve(settings: Settings): Promise<void> {
  const log = await createLogger(settings.logLevel);
  const stop = deferred<Error | undefined>();
  onStopSignal(log, () => stop.resolve(undefined));
  const base = { log, health: new Health(), teardown: new Teardown(log) };
  const hasThreads = plays(settings, "engine") && settings.engineThreads !== 0;
  const firstThread = hasThreads ? new EngineThread(settings, log) : undefined;
  const folder = dataFolderOf(settings.dataDir);
  const server = { ...base, settings, folder, tasks: new Tasks(base), firstThread };
  try {
    // Only now, so that the engine's thread loads its code meanwhile.
    const [{ startPlatform }, { startRoles }, { welcome }] = await Promise.all([
      import("./platform.js"),
      import("./roles.js"),
      import("./welcome.js"),
    ]);
    await readCertificates(settings);
    await checkPorts(settings);
    const platform = await startPlatform(server, stop.resolve);
    const { services, ports } = await startRoles(server, platform);
    await welcome(services, server.folder, ports);
    server.tasks.start(trimHeapWhenQuiet());
    server.health.phase = "running";
    log.info({ role: settings.role, ports }, "ready");

    const failure = await stop.promise;
    if (failure) throw failure;
    log.info("stopping");
  } finally {
    server.health.phase = "stopping";
    await server.teardown.run();
  }
  log.info("stopped");
  process.exit(0);
}

function onStopSignal(log: Logger, stop: () => void): void {
  let firstAt: number | undefined;
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) {
    process.on(signal, () => {
      firstAt ??= Date.now();
      if (Date.now() - firstAt < SAME_SIGNAL_MS) return stop();
      log.warn("stopping at once; what was acknowledged is stored at the next start");
      process.exit(1);
    });
  }
}
