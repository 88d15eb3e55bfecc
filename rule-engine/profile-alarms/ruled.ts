import { holdRuledProfiles, lockRuleStates, type RuledDevice } from "../../services/alarms/rules-store.js";
import { customerRef } from "../reads/entities.js";
import type { Hint, Kind } from "../reads/kind.js";
import { type Plan, planOf } from "./plan.js";
import { loadCalendar } from "./schedule.js";
import type { RuleState } from "./state.js";

export interface Ruled {
  device: RuledDevice;
  plan: Plan;
  state: RuleState;
  /** For reading what the plan needs, of all the devices that share it. */
  hint: Hint;
}

/** A device's alarm rules and their state. One without rules has none. */
export const RULED: Kind<Ruled> = {
  locks: true,
  async load(sql, { owners }) {
    const profiles = await holdRuledProfiles(
      sql,
      owners.map(({ id }) => id),
    );
    const ruled = profiles.flatMap((profile) => {
      const [plan, hint] = [planOf(profile), { name: profile.devices[0]!.id, among: profile.devices }];
      return profile.devices.map((device): Ruled => ({ device, plan, hint, state: {} }));
    });
    if (ruled.length === 0) return [];
    if (ruled.some(({ plan }) => plan.hasSchedules)) await loadCalendar();
    const states = await lockRuleStates<RuleState>(
      sql,
      ruled.map(({ device }) => device.id),
    );
    return ruled.map((value) => {
      value.state = states.get(value.device.id) ?? {};
      return { id: value.device.id, key: "", value, bytes: 200 };
    });
  },
  leadsTo: ({ device: { tenantId, customerId } }) => (customerId ? [customerRef(tenantId, customerId)] : []),
};
