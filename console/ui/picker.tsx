import { type ReactNode, useState } from "react";
import { withQuery } from "../api/client.js";
import { useGet } from "../api/queries.js";
import type { Entity, Page } from "../api/types.js";
import { useSettled } from "./paged-table.js";

export interface Choice {
  value: string;
  caption: string;
}

interface PickerProps<Row> {
  /** A list of the REST API. */
  path: string;
  name?: string;
  id?: string;
  "aria-label"?: string;
  initial?: { value: string; caption?: string | null } | null | undefined;
  /** The caption of choosing nothing. Without it, a choice is required. */
  none?: string;
  /** By default, an entity's id and name. */
  choiceOf?: (row: Row) => Choice;
  onChange?: (value: string) => void;
}

const PAGE_SIZE = 100;

const entityChoice = (row: unknown): Choice => ({
  value: (row as Entity).id.id,
  caption: (row as Entity).name,
});

/** A select over a list of any length: a long one gets a search. */
export function Picker<Row = Entity>({
  path,
  initial,
  none,
  choiceOf = entityChoice,
  onChange,
  ...select
}: PickerProps<Row>): ReactNode {
  const [search, setSearch] = useState("");
  const [chosen, setChosen] = useState(initial);
  const textSearch = useSettled(search.trim());
  const { data, error } = useGet<Page<Row>>(withQuery(path, { pageSize: PAGE_SIZE, textSearch }), {
    keepPrevious: true,
  });
  const choices = (data?.data.map(choiceOf) ?? []).sort((a, b) => a.caption.localeCompare(b.caption));
  if (chosen && !choices.some(({ value }) => value === chosen.value)) {
    choices.unshift({ value: chosen.value, caption: chosen.caption ?? "The current one" });
  }
  return (
    <div className="picker">
      <select
        {...select}
        required={none === undefined}
        value={chosen?.value ?? ""}
        onChange={({ target }) => {
          setChosen(choices.find(({ value }) => value === target.value));
          onChange?.(target.value);
        }}
      >
        <option value="">{error?.message ?? none ?? "Choose…"}</option>
        {choices.map(({ value, caption }) => (
          <option key={value} value={value}>
            {caption}
          </option>
        ))}
      </select>
      {(data?.hasNext || search || textSearch) && (
        <input
          type="search"
          placeholder="Search for more"
          aria-label="Search the choices"
          value={search}
          onChange={({ target }) => setSearch(target.value)}
        />
      )}
    </div>
  );
}

/** The API's reference to what was picked. */
export const referenceTo = (id: string): { id: string } | null => (id ? { id } : null);
