import type { Platform } from "./platform.js";

export type IntegrationServices = object;

export function createIntegrationServices(_platform: Platform): IntegrationServices {
  return {};
}
