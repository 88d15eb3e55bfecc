import type { Socket } from "node:net";
import { Backlog, socketReader } from "../../platform/net/backlog.js";
import { BUS_GAP } from "../../platform/bus.js";
import { DOWNLINK_WAITING } from "../../services/connectors/integrations/downlinks.js";
import type { Services } from "../../services/services.js";

interface Link {
  socket: Socket;
  /** Whether the database may hold a downlink. It spares most uplinks a query. */
  mayHaveMail: boolean;
  sending?: Promise<void> | undefined;
}

const MOST_LINKS = 100_000;

/** The connection that each device of an integration last spoke on, and its downlinks. */
export class Recipients {
  private readonly links = new Map<string, Link>();
  private readonly devicesOn = new WeakMap<Socket, Set<string>>();
  private readonly backlogs = new WeakMap<Socket, Backlog>();
  private readonly unsubscribes: (() => void)[];

  constructor(
    private readonly services: Pick<Services, "bus" | "integrationDownlinks">,
    private readonly inlet: { id: string; tenantId: string; onSlowReader: () => void },
    private readonly sendBufferBytes: number,
  ) {
    const wake = (deviceId: string): void => {
      const link = this.links.get(deviceId);
      if (!link) return;
      link.mayHaveMail = true;
      void this.send(deviceId, link);
    };
    this.unsubscribes = [
      services.bus.subscribe(
        DOWNLINK_WAITING,
        (recipient) => recipient.inletId === inlet.id && wake(recipient.deviceId),
      ),
      services.bus.subscribe(BUS_GAP, () => [...this.links.keys()].forEach(wake)),
    ];
  }

  /** Resolves when what waited for the device has been written. */
  heardFrom(deviceId: string, socket: Socket): Promise<void> | undefined {
    if (!socket.writable) return undefined;
    let link = this.links.get(deviceId);
    if (link?.socket !== socket) {
      link = { socket, mayHaveMail: true };
      if (this.links.has(deviceId) || this.links.size < MOST_LINKS) {
        this.links.set(deviceId, link);
        (this.devicesOn.get(socket) ?? this.watch(socket)).add(deviceId);
      }
    }
    return this.send(deviceId, link);
  }

  close(): void {
    for (const unsubscribe of this.unsubscribes) unsubscribe();
  }

  private watch(socket: Socket): Set<string> {
    const deviceIds = new Set<string>();
    this.devicesOn.set(socket, deviceIds);
    socket.once("close", () => {
      for (const id of deviceIds) if (this.links.get(id)?.socket === socket) this.links.delete(id);
    });
    return deviceIds;
  }

  private backlogOf(socket: Socket): Backlog {
    const backlog =
      this.backlogs.get(socket) ??
      new Backlog(socketReader(socket, "device", this.inlet.tenantId, this.inlet.onSlowReader));
    this.backlogs.set(socket, backlog);
    return backlog;
  }

  private send(deviceId: string, link: Link): Promise<void> | undefined {
    if (link.mayHaveMail) link.sending ??= this.sendAll(deviceId, link);
    return link.sending;
  }

  /** What the connection cannot take now waits for the next uplink. */
  private async sendAll(deviceId: string, link: Link): Promise<void> {
    const { socket } = link;
    const write = (payload: Buffer): boolean => {
      const [backlog, unsentBytes] = [this.backlogOf(socket), socket.writableLength];
      const hasRoom =
        socket.writable && unsentBytes < this.sendBufferBytes && !backlog.isOverLimit(unsentBytes);
      if (hasRoom) socket.write(payload, backlog.add(unsentBytes));
      backlog.note();
      return hasRoom && !socket.destroyed;
    };
    let isAllSent = true;
    while (link.mayHaveMail && isAllSent) {
      link.mayHaveMail = false;
      isAllSent = await this.services.integrationDownlinks
        .deliver({ inletId: this.inlet.id, deviceId }, write)
        .catch(() => false);
    }
    link.mayHaveMail ||= !isAllSent;
    link.sending = undefined;
  }
}
