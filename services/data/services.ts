import { LiveFeed } from "./live/feed.js";
import { Timeseries } from "./telemetry/timeseries.js";
import type { Platform } from "../../platform/platform.js";
import { AttributeStore } from "./attributes/store.js";
import { Diagnostics } from "./diagnostics/diagnostics.js";

export interface DataServices {
  timeseries: Timeseries;
  attributes: AttributeStore;
  liveFeed: LiveFeed;
  diagnostics: Diagnostics;
}

export function createDataServices(platform: Platform): DataServices {
  const { database, bus } = platform;
  return {
    timeseries: new Timeseries(database),
    attributes: new AttributeStore(database),
    liveFeed: new LiveFeed(bus),
    diagnostics: new Diagnostics(platform),
  };
}
