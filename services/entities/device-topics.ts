import { defineTopic } from "../../platform/bus.js";

/** The device, or its credentials, changed or are gone. */
export const DEVICE_CHANGED = defineTopic<{ deviceId: string }>("device.changed");

export const PROFILE_CHANGED = defineTopic<{ profileId: string }>("profile.changed");
