import { LiveFeed } from "./live/feed.js";
import { Timeseries } from "./telemetry/timeseries.js";
import type { Platform } from "../../platform/platform.js";
import { AttributeStore } from "./attributes/store.js";
import { Diagnostics } from "./diagnostics/diagnostics.js";
import { refusingOver } from "./key-limit.js";

export interface DataServices {
  timeseries: Timeseries;
  attributes: AttributeStore;
  liveFeed: LiveFeed;
  diagnostics: Diagnostics;
}

export function createDataServices(platform: Platform): DataServices {
  const { database, bus } = platform;
  const keyLimit = refusingOver(platform.settings.maxKeys);
  return {
    timeseries: new Timeseries(database, keyLimit),
    attributes: new AttributeStore(database, keyLimit),
    liveFeed: new LiveFeed(bus),
    diagnostics: new Diagnostics(platform),
  };
}
