import { isDeepStrictEqual } from "node:util";
import { parseJson } from "../../core/json/parse.js";
import type { JsonObject } from "../../core/json/value.js";
import { BUS_GAP } from "../../platform/bus.js";
import type { DeviceIdentity } from "../../services/fleet/devices/directory.js";
import { DEVICE_CHANGED, PROFILE_CHANGED } from "../../services/entities/device-topics.js";
import { DEVICE_REPLY, type DeviceReply } from "../../services/fleet/commands/topics.js";
import type { Services } from "../../services/services.js";
import { Listeners } from "./listeners.js";
import type { AttributeUpdate } from "./messages.js";
import { SHARED_ATTRIBUTES_CHANGED } from "../../services/data/attributes/topics.js";
import { Task } from "../../platform/tasks/task.js";

/** Why the server ends a link of its own accord. */
export type Eviction = "deleted" | "credentials_changed" | "too_many_connections";

/** Something that lasts between a device and this process. */
export interface Link {
  /** A poll does not make the device connected; a gateway's child has no credentials of its own. */
  readonly kind: "connection" | "poll" | "child";
  readonly session: { device: DeviceIdentity };
  evict(reason: Eviction, detail: string): void;
  onAttributes?(update: AttributeUpdate): void;
  /** Told of the replies to all of the device's sessions. */
  onReply?(reply: DeviceReply): void;
}

const RELOADS_AT_ONCE = 1000;

const isConnection = ({ kind }: Link): boolean => kind !== "poll";

/** The links of this process: it passes their devices' news on, and keeps them true to what is stored. */
export class Links {
  private readonly links = new Listeners<Link>();
  private readonly outdated = new Set<string>();
  readonly task = new Task({ name: "Reloading devices", everyMs: 1000, run: () => this.refresh() });

  constructor(
    private readonly services: Pick<Services, "bus" | "metrics" | "settings" | "directory" | "presence">,
  ) {
    const { bus, metrics } = services;
    bus.subscribe(DEVICE_CHANGED, ({ deviceId }) => this.markOutdated([deviceId]));
    bus.subscribe(BUS_GAP, () => this.markOutdated(this.links.deviceIds));
    bus.subscribe(PROFILE_CHANGED, ({ profileId }) =>
      this.markOutdated(
        this.links.deviceIds.filter((id) => this.links.of(id)[0]?.session.device.profileId === profileId),
      ),
    );
    bus.subscribe(DEVICE_REPLY, (reply) =>
      this.links.of(reply.deviceId).forEach((link) => link.onReply?.(reply)),
    );
    bus.subscribe(SHARED_ATTRIBUTES_CHANGED, ({ deviceId, updated, deleted = [] }) => {
      for (const link of this.links.of(deviceId))
        link.onAttributes?.(updated ? { updated: parseJson(updated) as JsonObject } : { deleted });
    });
    metrics.gauge(
      "devices_connected",
      "Devices with a connection or a poll open to this process.",
      () => this.links.deviceCount,
    );
  }

  add(link: Link): void {
    const { id } = link.session.device;
    if (isConnection(link) && !this.links.of(id).some(isConnection))
      this.services.presence.setConnected(id, true);
    this.links.add(id, link);
    const most = this.services.settings.maxDeviceConnections;
    for (const oldest of this.links
      .of(id)
      .filter(({ kind }) => kind === link.kind)
      .slice(0, -most)) {
      this.evict(
        oldest,
        "too_many_connections",
        `The device opened more than ${most} connections; this was its oldest.`,
      );
    }
  }

  /** Whether it was still there. */
  remove(link: Link): boolean {
    const { id } = link.session.device;
    if (!this.links.remove(id, link)) return false;
    if (isConnection(link) && !this.links.of(id).some(isConnection))
      this.services.presence.setConnected(id, false);
    return true;
  }

  private evict(link: Link, reason: Eviction, detail: string): void {
    link.evict(reason, detail);
    this.remove(link);
  }

  private markOutdated(deviceIds: string[]): void {
    for (const id of deviceIds) if (this.links.of(id).length > 0) this.outdated.add(id);
    if (this.outdated.size > 0) this.task.wake();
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
      for (const id of ids) for (const link of this.links.of(id)) this.update(link, current.get(id));
    }
  }

  private update(link: Link, device: DeviceIdentity | undefined): void {
    if (!device) this.evict(link, "deleted", "The device was deleted.");
    else if (link.kind === "child" || isDeepStrictEqual(device.credentials, link.session.device.credentials))
      link.session.device = device;
    else this.evict(link, "credentials_changed", "The device's credentials were changed.");
  }
}
