import { isDeepStrictEqual } from "node:util";
import { Repeater } from "../../core/async.js";
import { GatewayError } from "../../core/errors.js";
import { BUS_GAP } from "../../platform/bus.js";
import type { Login } from "../../services/devices/credentials.js";
import { DEVICE_CHANGED, PROFILE_CHANGED } from "../../services/devices/events.js";
import type { Services } from "../../services/services.js";
import { DeviceSession, type TransportName } from "./session.js";

/** Why the server ends a connection of its own accord. */
export type Eviction = "revoked" | "too_many_connections";

/** A lasting connection, as its transport hands it over. */
export interface Link {
  evict(reason: Eviction, detail: string): void;
}

const RELOADS_AT_ONCE = 1000;

/** Lets devices in, and keeps their open connections true to what is stored. */
export class DeviceSessions {
  /** By device id, oldest first. */
  private readonly connected = new Map<string, Map<DeviceSession, Link>>();
  private readonly outdated = new Set<string>();
  private readonly refresher: Repeater;

  constructor(private readonly services: Services) {
    const { bus, log, metrics } = services;
    this.refresher = new Repeater(
      1000,
      () => this.refresh(),
      (err) => log.debug({ err }, "devices were not reloaded"),
    );
    bus.subscribe(DEVICE_CHANGED, ({ deviceId }) => this.markOutdated([deviceId]));
    bus.subscribe(BUS_GAP, () => this.markOutdated(this.connected.keys()));
    bus.subscribe(PROFILE_CHANGED, ({ profileId }) => {
      const sessions = [...this.connected.values()].flatMap((links) => [...links.keys()]);
      this.markOutdated(
        sessions.filter(({ device }) => device.profileId === profileId).map(({ device }) => device.id),
      );
    });
    metrics.gauge(
      "devices_connected",
      "Devices with an open connection to this process.",
      () => this.connected.size,
    );
  }

  /** A session for one request. */
  async open(login: Login, transport: TransportName): Promise<DeviceSession> {
    const device = await this.services.directory.authenticate(login);
    if (device) return new DeviceSession(device, transport, this.services);
    this.services.metrics.counter("logins_refused", "Device logins that were refused.", { transport })
      .value++;
    if ("username" in login && !login.username) {
      throw new GatewayError("missing_credentials", {
        problem: "The username is missing.",
        fix: "Send the device's access token as the username.",
      });
    }
    throw new GatewayError("unknown_token", {
      problem: "No device has these credentials.",
      fix: "Look up its access token with `tidegate device list`.",
    });
  }

  /** Makes a session a lasting one, until `disconnect`. */
  connect(session: DeviceSession, link: Link): void {
    const links = this.connected.get(session.device.id) ?? new Map<DeviceSession, Link>();
    this.connected.set(session.device.id, links.set(session, link));
    const most = this.services.settings.maxDeviceConnections;
    for (const [oldest, oldestLink] of links) {
      if (links.size <= most) break;
      links.delete(oldest);
      oldestLink.evict(
        "too_many_connections",
        `The device opened more than ${most} connections; this was its oldest.`,
      );
    }
  }

  disconnect(session: DeviceSession): void {
    const links = this.connected.get(session.device.id);
    if (links?.delete(session) && links.size === 0) this.connected.delete(session.device.id);
  }

  close(): Promise<void> {
    return this.refresher.stop();
  }

  private markOutdated(deviceIds: Iterable<string>): void {
    for (const id of deviceIds) if (this.connected.has(id)) this.outdated.add(id);
    this.refresher.wake();
  }

  private async refresh(): Promise<void> {
    while (this.outdated.size > 0) {
      const ids = [...this.outdated].slice(0, RELOADS_AT_ONCE);
      for (const id of ids) this.outdated.delete(id);
      const devices = await this.services.directory.reload(ids).catch((error: unknown) => {
        for (const id of ids) this.outdated.add(id);
        throw error;
      });
      const current = new Map(devices.map((device) => [device.id, device]));
      for (const id of ids) {
        const device = current.get(id);
        for (const [session, link] of this.connected.get(id) ?? []) {
          if (!device) link.evict("revoked", "The device was deleted.");
          else if (!isDeepStrictEqual(device.credentials, session.device.credentials)) {
            link.evict("revoked", "The device's credentials were changed.");
          } else session.device = device;
        }
      }
    }
  }
}
