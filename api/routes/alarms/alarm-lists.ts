import { z } from "zod";
import { invalid } from "../../../core/errors.js";
import { type Page, pageOf } from "../../../core/contracts/page.js";
import { AlarmInfoJson } from "../../../core/contracts/alarms.js";
import { ALARM_STATUSES, type AlarmStatus, SEVERITIES } from "../../../services/alarms/alarm.js";
import { alarmInfos, listAlarms } from "../../../services/alarms/lists.js";
import { type Call, defineRoute, TENANT_OR_CUSTOMER } from "../../route.js";
import { commaList, entityParams, pageQuery, upperCase, uuid, wholeNumber } from "../../schemas.js";

const searchStatus = upperCase(["ANY", "ACTIVE", "CLEARED", "ACK", "UNACK"]);

const alarmQuery = pageQuery.extend({
  searchStatus: searchStatus.optional(),
  status: upperCase(ALARM_STATUSES).optional(),
  statusList: commaList.pipe(z.array(searchStatus as z.ZodType<string, string>)).optional(),
  severityList: commaList.pipe(z.array(z.enum(SEVERITIES))).optional(),
  typeList: commaList.optional(),
  assigneeId: uuid.optional(),
  startTime: wholeNumber.optional(),
  endTime: wholeNumber.optional(),
});

type AlarmQuery = z.output<typeof alarmQuery>;

/** As in ThingsBoard, ACTIVE with UNACK means both at once, while ACTIVE with CLEARED means either. */
function statusesOf({ status, searchStatus: one, statusList = [] }: AlarmQuery): AlarmStatus[] | undefined {
  if (status && one) throw invalid("The query has both searchStatus and status.", "Leave one out.");
  if (status) return [status];
  const wanted = one ? [one] : statusList;
  if (wanted.length === 0 || wanted.includes("ANY")) return undefined;
  const opposites: Record<string, string> = {
    ACTIVE: "CLEARED",
    CLEARED: "ACTIVE",
    ACK: "UNACK",
    UNACK: "ACK",
  };
  return ALARM_STATUSES.filter((candidate) =>
    candidate.split("_").every((half) => wanted.includes(half) || !wanted.includes(opposites[half] ?? "")),
  );
}

async function list(
  { services: { database }, user, query }: Call<unknown, AlarmQuery, unknown>,
  entityId?: string,
): Promise<Page<AlarmInfoJson>> {
  const filter = {
    tenantId: user.tenantId,
    customerId: user.customerId ?? undefined,
    entityId,
    statuses: statusesOf(query),
    severities: query.severityList,
    types: query.typeList,
    assigneeId: query.assigneeId,
    startTime: query.startTime,
    endTime: query.endTime,
  };
  const page = await listAlarms(database, filter, query);
  return { ...page, data: await alarmInfos(database, page.data) };
}

export const alarmListRoutes = [
  defineRoute({
    method: "GET",
    url: ["/api/alarm/:entityType/:id", "/api/v2/alarm/:entityType/:id"],
    summary: "An entity's alarms, and those that propagated to it.",
    access: TENANT_OR_CUSTOMER,
    params: entityParams,
    query: alarmQuery,
    target: ({ params }) => params,
    response: pageOf(AlarmInfoJson),
    handle: (call) => list(call, call.entity.id),
  }),
  defineRoute({
    method: "GET",
    url: ["/api/alarms", "/api/v2/alarms"],
    summary: "The alarms of the caller's tenant or customer.",
    access: TENANT_OR_CUSTOMER,
    query: alarmQuery,
    response: pageOf(AlarmInfoJson),
    handle: (call) => list(call),
  }),
];
