import type { SessionName } from "../../services/connectors/broker/session.js";
import type { DeviceIdentity } from "../../services/fleet/devices/directory.js";
import { fillPattern } from "../../core/contracts/profile-details.js";

/** Who a connection is on plain topics, and the patterns of those it may use. */
export interface PlainUser extends Omit<SessionName, "clientId"> {
  publish: readonly string[];
  subscribe: readonly string[];
}

const users = new WeakMap<DeviceIdentity, PlainUser>();

/** Nothing for a device whose profile allows no plain topics. */
export function plainUserOf(device: DeviceIdentity): PlainUser | undefined {
  const patterns = device.profile.profileData.configuration.plainTopics;
  if (!patterns || patterns.publish.length + patterns.subscribe.length === 0) return undefined;
  let user = users.get(device);
  if (!user) {
    const filled = (list: string[]): string[] =>
      list.flatMap((pattern) => fillPattern(pattern, device) ?? []);
    const { tenantId, id: deviceId } = device;
    user = {
      tenantId,
      owner: { deviceId },
      publish: filled(patterns.publish),
      subscribe: filled(patterns.subscribe),
    };
    users.set(device, user);
  }
  return user;
}
