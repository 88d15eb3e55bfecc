import { keepPreviousData, useQuery } from "@tanstack/react-query";
import { type ReactNode, useState } from "react";
import { api } from "../api/client.js";
import type { EntityId, Page } from "../api/types.js";
import { Field, Select } from "../ui/field.js";
import { useSettled } from "../ui/paged-table.js";
import type { ValueProps } from "./inputs.js";

interface Found {
  entityId: EntityId;
  latest: { ENTITY_FIELD: { name: { value: string } } };
}

interface EntityPickerProps extends ValueProps<string> {
  label: string;
  entityType: string;
  /** The caption of choosing none. */
  none?: string;
}

const NAME = { type: "ENTITY_FIELD", key: "name" };
const OFFERED = 50;

function useFound(
  entityFilter: object | undefined,
  textSearch = "",
): { page?: Page<Found>; error: Error | null } {
  const pageLink = { pageSize: OFFERED, textSearch, sortOrder: { key: NAME } };
  const { data, error } = useQuery({
    queryKey: ["entities", entityFilter, textSearch],
    queryFn: () =>
      api.post<Page<Found>>("/api/entitiesQuery/find", { entityFilter, pageLink, entityFields: [NAME] }),
    enabled: entityFilter !== undefined,
    placeholderData: keepPreviousData,
  });
  return { page: data, error };
}

/** Chooses an entity's id. A search appears once there are too many to list. */
export function EntityPicker({
  label,
  entityType,
  none = "Choose…",
  value,
  onChange,
}: EntityPickerProps): ReactNode {
  const [search, setSearch] = useState("");
  const { page, error } = useFound({ type: "entityType", entityType }, useSettled(search));
  const chosen = useFound(
    value ? { type: "singleEntity", singleEntity: { entityType, id: value } } : undefined,
  );
  const names = [...(page?.data ?? []), ...(chosen.page?.data ?? [])]
    .filter(({ entityId }) => entityId.entityType === entityType)
    .map(({ entityId, latest }) => [entityId.id, latest.ENTITY_FIELD.name.value] as const);
  return (
    <div className="pair">
      <Field label={label} error={error?.message}>
        <Select
          options={{ "": none, ...Object.fromEntries(names) }}
          value={value}
          onChange={(event) => onChange(event.target.value)}
        />
      </Field>
      {(search || page?.hasNext) && (
        <Field label="Narrow the list">
          <input type="search" value={search} onChange={(event) => setSearch(event.target.value)} />
        </Field>
      )}
    </div>
  );
}
