import { notFound } from "../../../core/errors.js";
import type { Page, PageRequest } from "../../../core/contracts/page.js";
import type { DeviceInfoJson } from "../../../core/contracts/fleet.js";
import type { Sql } from "../../../platform/postgres/database.js";
import { selectPage } from "../../../platform/postgres/paging.js";
import type { Device, DeviceFilter } from "./devices.js";
import { deviceJson, DEVICES } from "../../entities/types/device.js";
import { describeEntity, ENTITY_SORTS } from "../../entities/entities.js";
import { whereOf } from "../../entities/table.js";

export interface DeviceInfo extends Device {
  customerTitle: string | null;
  active: boolean;
}

const ACTIVE = "coalesce(activity.value::text = 'true', false)";
const COLUMNS = `${DEVICES.columns}, customer.title AS "customerTitle", ${ACTIVE} AS active`;
const EXTRAS = `LEFT JOIN customer ON customer.id = entity.customer_id
  LEFT JOIN attribute activity ON activity.entity_id = entity.id AND activity.scope = 'SERVER_SCOPE' AND activity.key = 'active'`;

export function deviceInfoJson(info: DeviceInfo): DeviceInfoJson {
  const { customerTitle, type, active } = info;
  return { ...deviceJson(info), customerTitle, customerIsPublic: false, deviceProfileName: type, active };
}

export async function getDeviceInfo(sql: Sql, id: string): Promise<DeviceInfo> {
  const [info] = await sql.query<DeviceInfo>(
    `SELECT ${COLUMNS} FROM ${DEVICES.from} ${EXTRAS} WHERE device.id = $1`,
    [id],
  );
  if (!info) throw notFound(describeEntity("DEVICE", id));
  return info;
}

export async function listDeviceInfos(
  sql: Sql,
  filter: DeviceFilter & { active?: boolean | undefined },
  request: PageRequest,
): Promise<Page<DeviceInfo>> {
  // The page is chosen by id first, from only the tables that the filter and the order need.
  const page = await selectPage<{ id: string }>(
    sql,
    {
      columns: "entity.id",
      from: `entity LEFT JOIN device ON device.id = entity.id
        LEFT JOIN device_profile profile ON profile.id = device.profile_id ${EXTRAS}`,
      ...whereOf({
        "entity.tenant_id = ? AND entity.type = 'DEVICE'": filter.tenantId,
        "entity.customer_id = ?": filter.customerId,
        "profile.name = ?": filter.type,
        "device.profile_id = ?": filter.profileId,
        [`${ACTIVE} = ?`]: filter.active,
      }),
      searchIn: "concat_ws(chr(10), device.name, device.label, profile.name, customer.title)",
      sortable: {
        ...ENTITY_SORTS,
        ...DEVICES.definition.sortable,
        customerTitle: "customer.title",
        active: ACTIVE,
      },
    },
    request,
  );
  const data = await sql.query<DeviceInfo>(
    `SELECT ${COLUMNS} FROM ${DEVICES.from} ${EXTRAS}
     JOIN unnest($1::uuid[]) WITH ORDINALITY chosen (id, place) ON chosen.id = device.id ORDER BY chosen.place`,
    [page.data.map(({ id }) => id)],
  );
  return { ...page, data };
}
