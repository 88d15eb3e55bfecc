import { Downlinks } from "./agents/downlinks.js";
import { Channels } from "../notifications/channels/channels.js";
import { ChannelConnections } from "../notifications/channels/connections.js";
import { ChannelMessages } from "../notifications/channels/messages.js";
import { Subscriptions } from "../notifications/channels/subscriptions.js";
import { ProbeChecks } from "./probes/checks.js";
import { Probes } from "./probes/probes.js";
import type { DeviceServices } from "../fleet/services.js";
import type { Platform } from "../../platform/platform.js";
import type { RuleServices } from "../rules/services.js";

export interface DesktopServices {
  probes: Probes;
  probeChecks: ProbeChecks;
  channels: Channels;
  channelMessages: ChannelMessages;
  channelConnections: ChannelConnections;
  subscriptions: Subscriptions;
  downlinks: Downlinks;
}

export function createDesktopServices(parts: Platform & DeviceServices & RuleServices): DesktopServices {
  const subscriptions = new Subscriptions(parts);
  const channelMessages = new ChannelMessages({
    ...parts,
    signalSubscribers: (channel) => subscriptions.signal(channel),
  });
  return {
    probes: new Probes(parts),
    probeChecks: new ProbeChecks(parts),
    channels: new Channels(parts),
    channelMessages,
    channelConnections: new ChannelConnections(parts),
    subscriptions,
    downlinks: new Downlinks({ ...parts, channelMessages }),
  };
}
