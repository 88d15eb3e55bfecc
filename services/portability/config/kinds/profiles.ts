import { z } from "zod";
import { profileDetails } from "../../../../core/contracts/profile-details.js";
import { reviewProfile } from "../../../rules/chains/profile-review.js";
import type { DeviceProfile } from "../../../fleet/devices/profiles.js";
import { defineKind, EVERYTHING, itemName } from "../kind.js";
import type { Workspace } from "../workspace.js";

const reference = z.guid("must be a reference, such as { $chain: main }").toLowerCase().optional();

const schema = profileDetails
  .omit({ defaultRuleChainId: true, defaultDashboardId: true, firmwareId: true, softwareId: true })
  .extend({
    name: itemName,
    default: z.boolean().optional(),
    defaultRuleChain: reference,
    defaultDashboard: reference,
  });

export async function findProfile(
  { database, profiles, tenantId }: Workspace,
  name: string,
): Promise<DeviceProfile | undefined> {
  await profiles.ensure(database, tenantId);
  return profiles.findByName(tenantId, name);
}

export const profiles = defineKind<z.output<typeof schema>>({
  folder: "profiles",
  noun: "profile",
  schema,
  soleRole: (profile) => profile.default === true && "the default profile",
  // It stops being the default only when another one becomes it.
  complete: (profile, before) => ({ ...profile, default: profile.default || before?.default }),
  async read({ profiles, tenantId }) {
    const { data } = await profiles.list(tenantId, EVERYTHING);
    return data.map(({ name, isDefault, details }) => {
      const {
        defaultRuleChainId,
        defaultDashboardId,
        firmwareId: _firmware,
        softwareId: _software,
        ...rest
      } = details;
      return {
        name,
        default: isDefault || undefined,
        defaultRuleChain: defaultRuleChainId?.id,
        defaultDashboard: defaultDashboardId?.id,
        ...rest,
      };
    });
  },
  async write(
    { name, default: isDefault, defaultRuleChain, defaultDashboard, ...fields },
    { workspace, before },
  ) {
    const { profiles, tenantId, cause } = workspace;
    const stored = await findProfile(workspace, name);
    const details = profileDetails.parse({
      ...fields,
      defaultRuleChainId: defaultRuleChain && { id: defaultRuleChain },
      defaultDashboardId: defaultDashboard && { id: defaultDashboard },
      firmwareId: stored?.details.firmwareId,
      softwareId: stored?.details.softwareId,
    });
    const saved = await (stored
      ? profiles.update(stored, { name, details }, undefined, cause)
      : profiles.create(tenantId, { name, details }, cause));
    if (isDefault && !before?.default) await profiles.makeDefault(saved);
    return reviewProfile(workspace.database, tenantId, details);
  },
});
