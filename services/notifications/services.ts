import type { Platform } from "../../platform/platform.js";
import type { ConnectorServices } from "../connectors/services.js";
import type { FleetServices } from "../fleet/services.js";
import { Channels } from "./channels/channels.js";
import { ChannelConnections } from "./channels/connections.js";
import { ChannelMessages } from "./channels/messages.js";
import { Subscriptions } from "./channels/subscriptions.js";

export interface NotificationServices {
  channels: Channels;
  channelMessages: ChannelMessages;
  channelConnections: ChannelConnections;
  subscriptions: Subscriptions;
}

export function createNotificationServices(
  earlier: Platform & FleetServices & ConnectorServices,
): NotificationServices {
  const subscriptions = new Subscriptions(earlier);
  return {
    channels: new Channels(earlier),
    channelMessages: new ChannelMessages({
      ...earlier,
      signalSubscribers: (channel) => subscriptions.signal(channel),
    }),
    channelConnections: new ChannelConnections(earlier),
    subscriptions,
  };
}
