import { plays } from "../../core/settings.js";
import { Compactor } from "../telemetry/compaction/compactor.js";
import { Timeseries } from "../telemetry/timeseries.js";
import type { Platform } from "./platform.js";

export interface DataServices {
  timeseries: Timeseries;
}

export function createDataServices(platform: Platform): DataServices {
  if (plays(platform.settings, "engine")) {
    const compactor = new Compactor(platform);
    platform.teardown.add(() => compactor.stop());
  }
  return { timeseries: new Timeseries(platform.database, platform.bus) };
}
