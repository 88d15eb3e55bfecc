import type { Settings } from "../../core/settings.js";
import type { Logger } from "../../platform/log.js";
import type { DeviceSessions } from "../session/sessions.js";
import type { ClientStates } from "./client-states.js";

/** What all MQTT connections of a process share. */
export interface MqttContext {
  settings: Settings;
  log: Logger;
  sessions: DeviceSessions;
  states: ClientStates;
}
