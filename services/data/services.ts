import { plays } from "../../core/settings.js";
import { LiveFeed } from "./live/feed.js";
import { LivePublisher } from "./live/publisher.js";
import { Compactor } from "./telemetry/compaction/compactor.js";
import { Timeseries } from "./telemetry/timeseries.js";
import type { Platform } from "../../platform/platform.js";

export interface DataServices {
  timeseries: Timeseries;
  liveFeed: LiveFeed;
}

export function createDataServices(platform: Platform): DataServices {
  if (plays(platform.settings, "engine")) {
    const compactor = new Compactor(platform);
    platform.teardown.add(() => compactor.stop());
  }
  new LivePublisher(platform).start();
  const liveFeed = new LiveFeed(platform.bus);
  platform.teardown.add(() => liveFeed.close());
  return { timeseries: new Timeseries(platform.database, platform.bus), liveFeed };
}
