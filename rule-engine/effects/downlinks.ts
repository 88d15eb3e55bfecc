import { invalid } from "../../core/errors.js";
import type { Message } from "../../core/message.js";
import type { Connection } from "../../platform/postgres/database.js";
import { isDatabaseFailure, Overtaken } from "../../platform/postgres/errors.js";
import type { DownlinkConverter, NewDownlink } from "../../services/connectors/integrations/downlinks.js";
import type { Batch, WriteBuffer } from "../batch.js";
import { entityOf } from "../reads/entities.js";
import { Miss } from "../reads/shelf.js";

class PendingDownlinks implements WriteBuffer {
  /** By tenant and name. A failure is kept too, or each message would ask again. */
  private readonly converters = new Map<string, DownlinkConverter | Error>();
  private readonly downlinks: NewDownlink[] = [];

  constructor(private readonly batch: Batch) {}

  /** Converts the message for its originator. It may miss, but only before it has changed anything. */
  add(integration: string, message: Message): void {
    const { originator } = message;
    if (originator.entityType !== "DEVICE") throw invalid("The originator is not a device.");
    const converter = this.converterOf(originator.tenantId, integration);
    if (!entityOf(this.batch, originator)) throw invalid("The device no longer exists.");
    const payloads = converter.encode(message);
    this.downlinks.push({ converter, deviceId: originator.id, payloads });
    for (const { length } of payloads) this.batch.weigh(length);
  }

  async flush(transaction: Connection): Promise<void> {
    const downlinks = this.downlinks.splice(0);
    if (
      downlinks.length > 0 &&
      !(await this.batch.services.integrationDownlinks.addAll(transaction, downlinks))
    )
      throw new Overtaken("A device");
  }

  private converterOf(tenantId: string, name: string): DownlinkConverter {
    const known = this.converters.get(tenantId + name);
    if (known instanceof Error) throw known;
    if (known) return known;
    throw new Miss(undefined, async (sql) => {
      const found = await this.batch.services.integrationDownlinks
        .converterOf(sql, tenantId, name)
        .catch((error: Error) => (isDatabaseFailure(error) ? Promise.reject(error) : error));
      this.converters.set(tenantId + name, found);
    });
  }
}

export const integrationDownlinks = (batch: Batch): PendingDownlinks => new PendingDownlinks(batch);
