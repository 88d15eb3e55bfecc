import { withDeadline } from "../../core/pacing/async.js";
import type { Services } from "../../services/services.js";
import type { CallGuard } from "./call-guard.js";
import type { Guard } from "./guard.js";
import type { LineToMain } from "./protocol.js";

/** A node may wait for something this many times as long as it may keep the thread busy. */
const PATIENCE = 6;
const LOOK_MS = 1000;

/** Devices are connected to the main thread, so what concerns their connections goes there. */
export function forwardDeviceMatters({ presence, clientRpc }: Services, main: LineToMain): void {
  const activity = new Map<string, number>();
  presence.touch = (deviceId, now = Date.now()) => {
    if (activity.size === 0)
      queueMicrotask(() => {
        main.tell("touch", activity);
        activity.clear();
      });
    activity.set(deviceId, Math.max(now, activity.get(deviceId) ?? 0));
  };
  presence.setConnected = (...args) => main.tell("setConnected", ...args);
  presence.setListening = (...args) => main.tell("setListening", ...args);
  // The main thread has started it.
  presence.start = () => Promise.resolve();
  const handle = clientRpc.handle.bind(clientRpc);
  clientRpc.handle = (method, handler) => {
    handle(method, handler);
    main.tell("handleDeviceRequests", method);
  };
}

/** Tells the main thread what the pulse cannot: whose code ends this thread, and that a promise never settles. */
export function reportFaults(guard: Guard, calls: CallGuard, stallSeconds: number, main: LineToMain): void {
  const blame = (): void => main.tell("blame", calls.origin ?? guard.origin);
  process.on("exit", blame).on("uncaughtExceptionMonitor", () => {
    // A rule module may have a handler, and then the thread goes on.
    if (process.listenerCount("uncaughtException") === 0) blame();
  });

  const limit = PATIENCE * stallSeconds;
  let [steps, seconds] = [guard.steps, 0];
  const look = async (): Promise<void> => {
    const { running } = guard;
    seconds = running && guard.steps === steps ? seconds + 1 : 0;
    steps = guard.steps;
    if (!running || seconds < limit) return;
    const before = steps;
    seconds = 0;
    // If this has to wait too, the fault is PostgreSQL's.
    await withDeadline(running.query("SELECT"), LOOK_MS, () => new Error());
    if (guard.running && guard.steps === before) main.tell("stuck", limit);
  };
  setInterval(() => void look().catch(() => undefined), LOOK_MS);
}
