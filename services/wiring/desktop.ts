import type { Platform } from "./platform.js";

export type DesktopServices = object;

export function createDesktopServices(_platform: Platform): DesktopServices {
  return {};
}
