import { parseJson } from "../../core/json/parse.js";
import type { Sql } from "../../platform/postgres/database.js";
import {
  holdRuledProfiles,
  lockRuleStates,
  readRuleValues,
  type RuledDevice,
  type WantedKey,
} from "../../services/alarms/rules-store.js";
import { EntityFields } from "../../services/entities/fields.js";
import { type Plan, planOf } from "./plan.js";
import { loadCalendar } from "./schedule.js";
import { type Owners, Values } from "./snapshot.js";
import type { RuleState } from "./state.js";

export interface Loaded {
  device: RuledDevice;
  plan: Plan;
  state: RuleState;
  owners: Owners;
}

/** Reads, in sets, all that the rules of these devices ask for. Those without rules are left out. */
export async function loadDevices(
  transaction: Sql,
  ids: string[],
  valuesById: Map<string, Values>,
): Promise<Loaded[]> {
  const ruled = (await holdRuledProfiles(transaction, ids)).flatMap((profile) => {
    const plan = planOf(profile);
    return profile.devices.map((device) => ({ device, plan }));
  });
  if (ruled.length === 0) return [];
  if (ruled.some(({ plan }) => plan.hasSchedules)) await loadCalendar();
  const states = await lockRuleStates<RuleState>(
    transaction,
    ruled.map(({ device }) => device.id),
  );
  const valuesOf = (id: string): Values => valuesById.get(id) ?? valuesById.set(id, new Values()).get(id)!;

  const [readings, attributes] = [[] as WantedKey[], new Map<string, WantedKey>()];
  for (const { device, plan } of ruled) {
    const { id, customerId, tenantId } = device;
    for (const key of plan.readings) readings.push({ id, key });
    for (const key of plan.attributes) attributes.set(id + key, { id, key });
    for (const key of plan.inherited)
      for (const owner of [customerId ?? tenantId, tenantId]) attributes.set(owner + key, { id: owner, key });
  }
  const stored = await readRuleValues(transaction, readings, [...attributes.values()]);
  for (const { id, scope, key, ts, rankTs, text } of stored)
    valuesOf(id).set(scope, key, { ts, rankTs, value: parseJson(text) });

  const withFields = ruled.filter(({ plan }) => plan.fields.length > 0);
  if (withFields.length > 0) {
    const fields = new EntityFields(["DEVICE"]);
    const offered = new Set([...fields.names, "displayName"]);
    const names = [...new Set(withFields.flatMap(({ plan }) => plan.fields))].filter((name) =>
      offered.has(name),
    );
    const found = await fields.read(
      transaction,
      withFields.map(({ device }) => device.id),
      names,
    );
    for (const [id, own] of found) valuesOf(id).fields = own;
  }
  return ruled.map(({ device, plan }) => ({
    device,
    plan,
    state: states.get(device.id) ?? {},
    owners: [
      valuesOf(device.id),
      device.customerId ? valuesOf(device.customerId) : undefined,
      valuesOf(device.tenantId),
    ],
  }));
}
