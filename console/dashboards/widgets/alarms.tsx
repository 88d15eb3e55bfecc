import { Check, CircleX } from "lucide-react";
import { type ReactNode, useState } from "react";
import type { AlarmInfoJson as Alarm } from "../../../core/contracts/alarms.js";
import { api, withQuery } from "../../api/client.js";
import { useAction, useGet } from "../../api/queries.js";
import type { Page } from "../../api/types.js";
import { IconButton } from "../../ui/button.js";
import { Loaded, Notice } from "../../ui/states.js";
import { Status } from "../../ui/status.js";
import { Ago } from "../../ui/time.js";
import type { NamedEntity } from "../place.js";
import { ActionTable, Chrome, Found, Hint, type WidgetProps } from "./parts.js";
import { useEntities } from "./use-entities.js";

const originatorOf = (alarm: Alarm): NamedEntity => ({
  entityId: alarm.originator,
  entityName: alarm.originatorName ?? "",
  entityLabel: alarm.originatorLabel ?? "",
});

export function AlarmTable(props: WidgetProps<"alarmTable">): ReactNode {
  const { widget } = props;
  const entities = useEntities(widget.source, {});
  const ofSource = (): ReactNode =>
    widget.source?.kind === "type" || widget.source?.kind === "related" ? (
      <Notice tone="bad">An alarm table takes one entity, or no source for all alarms.</Notice>
    ) : (
      <Found entities={entities}>
        {({ entityId: { entityType, id } }) => (
          <Alarms key={id} {...props} path={`/api/alarm/${entityType}/${id}`} />
        )}
      </Found>
    );
  return (
    <Chrome widget={widget} entities={entities}>
      {widget.source ? ofSource() : <Alarms {...props} path="/api/alarms" />}
    </Chrome>
  );
}

function Alarms({
  widget,
  settings: { status, pageSize },
  path,
}: WidgetProps<"alarmTable"> & { path: string }): ReactNode {
  const [page, onPage] = useState(0);
  const listing = { searchStatus: status, pageSize, page, sortProperty: "createdTime", sortOrder: "DESC" };
  // The live API has no alarms.
  const query = useGet<Page<Alarm>>(withQuery(path, listing), { everyMs: 2000, keepPrevious: true });
  const change = useAction(([{ id }, verb]: [Alarm, string]) => api.post(`/api/alarm/${id.id}/${verb}`));
  if (page > 0 && query.data?.data.length === 0) onPage(0);
  return (
    <Loaded query={query}>
      {({ data, totalElements: total }) =>
        total === 0 ? (
          <Hint>No alarms.</Hint>
        ) : (
          <ActionTable
            widget={widget}
            rows={data}
            paging={{ page, pageSize, total, onPage }}
            rowKey={({ id }) => id.id}
            triggerOf={(alarm) => ({
              entity: originatorOf(alarm),
              entities: data.map(originatorOf),
              additionalParams: { alarm },
            })}
            columns={[
              { title: "Alarm", cell: ({ type }) => type },
              {
                title: "Of",
                cell: ({ originatorName }) => <span className="widget-cell">{originatorName}</span>,
              },
              {
                title: "Severity",
                cell: ({ severity, cleared }) => <Status is={cleared ? "cleared" : severity} />,
              },
              { title: "Since", minor: true, cell: ({ startTs }) => <Ago ts={startTs} /> },
            ]}
            buttons={(alarm) => (
              <>
                <IconButton
                  icon={Check}
                  label="Acknowledge"
                  disabled={alarm.acknowledged}
                  onClick={() => change.mutate([alarm, "ack"])}
                />
                <IconButton
                  icon={CircleX}
                  label="Clear"
                  disabled={alarm.cleared}
                  onClick={() => change.mutate([alarm, "clear"])}
                />
              </>
            )}
          />
        )
      }
    </Loaded>
  );
}
