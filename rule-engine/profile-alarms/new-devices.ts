import type { Connection } from "../../platform/postgres/database.js";
import { lockRuleStates, type RuledDevice, writeRuleStates } from "../../services/alarms/rules-store.js";
import type { DeviceProfile } from "../../services/entities/types/device.js";
import type { Batch, WriteBuffer } from "../batch.js";
import { type Plan, planOf } from "./plan.js";
import { RULED } from "./ruled.js";
import { loadCalendar } from "./schedule.js";
import type { RuleState } from "./state.js";

/** Lets the rules judge devices that the batch has created, before those are stored. */
class NewDevices implements WriteBuffer {
  private readonly plans = new Map<string, { plan: Plan; among: RuledDevice[] }>();
  private readonly states: { id: string; state: RuleState }[] = [];

  constructor(private readonly batch: Batch) {}

  /** Before the first `add` with this profile. */
  async prepare({ id, name, details }: DeviceProfile): Promise<void> {
    const plan = planOf({ name, alarms: details.profileData.alarms, devices: [] });
    if (plan.hasSchedules) await loadCalendar();
    if (plan.alarms.length > 0) this.plans.set(id, { plan, among: [] });
  }

  add(device: RuledDevice, profileId: string): void {
    const [known, shelf] = [this.plans.get(profileId), this.batch.shelf(RULED)];
    if (!known) return shelf.setEmpty(device.id);
    const [{ plan, among }, state] = [known, {}];
    among.push(device);
    this.states.push({ id: device.id, state });
    shelf.set(device.id, "", { device, plan, state, hint: { name: profileId, among } });
  }

  /** The rules' own flush came before the devices', and found no rows to write to. */
  async flush(transaction: Connection): Promise<void> {
    const states = this.states.splice(0);
    if (states.length === 0) return;
    await lockRuleStates(
      transaction,
      states.map(({ id }) => id),
    );
    await writeRuleStates(transaction, states);
  }
}

export const newDevices = (batch: Batch): NewDevices => new NewDevices(batch);
