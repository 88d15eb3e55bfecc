import type { EntityRef } from "../../core/entity.js";
import type { Message } from "../../core/message.js";
import type { Delivery } from "../../platform/queue/inbox.js";
import { alarmRulesIn, type ProfileAlarm } from "../../services/alarms/rules.js";
import { hasAlarmRules, type RuledProfile, readRuledProfiles } from "../../services/alarms/rules-store.js";
import type { Batch, WriteBuffer } from "../batch.js";
import type { ChainNode, ChainSet } from "../chain.js";
import { ALARMS_ENTRY } from "../default-chain.js";
import type { Routing } from "../run/hooks.js";

/** The alarm rules of the devices that one batch meets. */
class BatchRules implements WriteBuffer {
  /** The tenants that have any. */
  readonly tenantIds = new Set<string>();
  private readonly profiles = new Map<string, (RuledProfile & { rules?: ProfileAlarm[] }) | null>();

  constructor(private readonly batch: Batch) {}

  /** False for certain, without a query. */
  mayHaveRules({ tenantId, entityType, id }: EntityRef): boolean {
    return entityType === "DEVICE" && this.tenantIds.has(tenantId) && this.profiles.get(id) !== null;
  }

  async load(deviceIds: string[]): Promise<void> {
    const found = await readRuledProfiles(this.batch.transaction, deviceIds);
    for (const id of deviceIds) this.profiles.set(id, null);
    for (const profile of found) for (const id of profile.deviceIds) this.profiles.set(id, profile);
  }

  async rulesOf({ id }: EntityRef): Promise<ProfileAlarm[]> {
    if (!this.profiles.has(id)) await this.load([id]);
    const profile = this.profiles.get(id);
    return profile ? (profile.rules ??= alarmRulesIn(profile)) : [];
  }

  flush(): Promise<void> {
    return Promise.resolve();
  }
}

export const batchRules = (batch: Batch): BatchRules => new BatchRules(batch);

/** Where a message that is sent to the start of a chain really starts. */
export type Entrance = (first: ChainNode, message: Message) => ChainNode;

/** Finds the devices with alarm rules before a batch runs. A tenant without any costs no query and no step. */
export class AlarmRuleLookup {
  /** Saving a profile gives its tenant a new ChainSet, so each set is asked about once. */
  private readonly ruledTenant = new WeakMap<ChainSet, string | null>();

  constructor(private readonly builtInFirst: ChainNode) {}

  async prepare(deliveries: Delivery[], routing: Routing, batch: Batch): Promise<Entrance | undefined> {
    const rules = batch.use(batchRules);
    for (const tenantId of new Set(deliveries.map(({ message }) => message.originator.tenantId))) {
      const chains = routing.chainsOf(tenantId);
      if (!this.ruledTenant.has(chains))
        this.ruledTenant.set(chains, (await hasAlarmRules(batch.transaction, tenantId)) ? tenantId : null);
      if (this.ruledTenant.get(chains) === tenantId) rules.tenantIds.add(tenantId);
    }
    if (rules.tenantIds.size === 0) return undefined;
    const devices = deliveries
      .map(({ message }) => message.originator)
      .filter((one) => rules.mayHaveRules(one));
    await rules.load([...new Set(devices.map(({ id }) => id))]);
    return (first, { originator }) =>
      first === this.builtInFirst && rules.mayHaveRules(originator) ? first.chain.node(ALARMS_ENTRY) : first;
  }
}
