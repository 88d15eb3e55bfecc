import { type DiskRoom, diskRoom } from "../platform/observability/disk.js";
import type { Metrics } from "../platform/observability/metrics.js";
import type { Server } from "./platform.js";
import { Task } from "../platform/tasks/task.js";

const LOOK_MS = 10_000;

/** For the embedded database, which can only say that it is away when its disk is full. */
export function watchDisk({ folder, health, log, tasks }: Server, metrics: Metrics): void {
  let logged: DiskRoom["state"] = "ok";
  const look = async (): Promise<DiskRoom> => {
    const room = await diskRoom(`${folder.path}/postgres`);
    if (room.state !== logged)
      log[({ ok: "info", low: "warn", full: "error" } as const)[room.state]](room.text);
    logged = room.state;
    return room;
  };
  tasks.start(new Task({ name: "Reading the free space", everyMs: LOOK_MS, run: look, isMinor: true }));
  metrics.gauge(
    "disk_free_bytes",
    "Room left for the embedded database.",
    async () => (await look()).freeBytes,
  );
  health.add("disk", async (warn) => {
    const { state, text } = await look();
    if (state === "full") throw new Error(text);
    if (state === "low") warn(text);
  });
}
