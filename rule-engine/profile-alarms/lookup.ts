import { randomUUID } from "node:crypto";
import { Message, POST_TELEMETRY } from "../../core/message.js";
import type { Delivery } from "../../platform/queue/inbox.js";
import { hasAlarmRules, readWaitingDevices } from "../../services/alarms/rules-store.js";
import type { Place, Resume } from "../../services/rules/chains/resume.js";
import type { Batch } from "../batch.js";
import type { ChainSet } from "../chain.js";
import type { Routing } from "../run/hooks.js";
import { type BatchRules, batchRules } from "./batch-rules.js";
import { EVENTS, readingTime, sightingsIn, sortUploads, TIMER } from "./sighting.js";

const NODE_TYPE = "profileAlarms";

/** Finds the devices with alarm rules before a batch runs. A tenant without any costs no query. */
export class AlarmRuleLookup {
  /** Saving a profile gives its tenant a new ChainSet, so each set is asked about once. */
  private readonly ruledTenant = new WeakMap<ChainSet, string | null>();

  /** Call it before anything else uses the batch. It gives the deliveries in the order in which to run them. */
  async prepare(deliveries: Delivery[], routing: Routing, batch: Batch): Promise<Delivery[]> {
    batch.peers.expect(deliveries);
    const rules = batch.use(batchRules);
    rules.routing = routing;
    for (const tenantId of new Set(deliveries.map(({ message }) => message.originator.tenantId))) {
      const set = routing.chainsOf(tenantId);
      if (!this.ruledTenant.has(set))
        this.ruledTenant.set(set, (await hasAlarmRules(batch.connection, tenantId)) ? tenantId : null);
      if (this.ruledTenant.get(set) === tenantId)
        rules.tenants.set(tenantId, { isRouted: set.chains.some(({ types }) => types.has(NODE_TYPE)) });
    }
    if (rules.tenants.size === 0) return deliveries;

    const changedProfiles = new Set<string>();
    let isAnyWatched = false;
    await batch.read(() => {
      for (const { message } of deliveries) {
        const { originator, type } = message;
        if (rules.watch(originator)) isAnyWatched = true;
        else if (type === "ENTITY_UPDATED" && originator.entityType === "DEVICE_PROFILE")
          changedProfiles.add(originator.id);
      }
    });
    if (changedProfiles.size > 0) await retime([...changedProfiles], batch);
    if (!isAnyWatched) return deliveries;

    // A node may have each reading judged as it passes, so chains must get an upload in time order.
    const ordered = [...deliveries];
    sortUploads(ordered, ({ message, resume }) =>
      !resume && message.type === POST_TELEMETRY && rules.deviceOf(message.originator.id)
        ? readingTime(message)
        : undefined,
    );
    return ordered;
  }
}

/** A changed profile may have moved the times that its devices wait for. */
async function retime(profileIds: string[], batch: Batch): Promise<void> {
  for (const device of await readWaitingDevices(batch.connection, profileIds)) {
    const message = new Message({
      id: randomUUID(),
      ts: Date.now(),
      type: TIMER,
      originator: { ...device, entityType: "DEVICE" },
      metadata: { rulesChanged: "true" },
      dataType: "JSON",
      data: "{}",
    });
    batch.store.schedule({ message });
  }
}

/** Shows the rules an event or a timer, whatever its chain will do. Gives what that chain is to get, if anything. */
export function admit(delivery: Delivery, rules: BatchRules, routing: Routing): Delivery | undefined {
  const { message } = delivery;
  if (!EVENTS.has(message.type)) return delivery;
  const resume = delivery.resume as Resume | undefined;
  const isTimer = message.type === TIMER && !resume?.waiter && !resume?.wait;
  const { originator } = message;
  const watched = rules.deviceOf(originator.id);
  if (watched && (isTimer || !resume))
    for (const sighting of sightingsIn(message, "event")) rules.see(watched, sighting);
  if (!isTimer) return delivery;

  // The timers of earlier releases name their node.
  const passed = watched?.state.node;
  const place =
    passed?.root === routing.rootOf(originator).facts.uuid ? passed : (resume as Place | undefined);
  const node = place && routing.chainsOf(originator.tenantId).node(place);
  return node?.type === NODE_TYPE ? { message, resume: node.place } : undefined;
}
