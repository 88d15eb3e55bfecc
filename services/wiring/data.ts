import { HistoryPartitions } from "../telemetry/partitions.js";
import type { Platform } from "./platform.js";

export interface DataServices {
  historyPartitions: HistoryPartitions;
}

export function createDataServices({ database }: Platform): DataServices {
  return { historyPartitions: new HistoryPartitions(database) };
}
