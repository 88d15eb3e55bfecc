import { useState } from "react";
import type { EntityFrame } from "../../../core/contracts/live.js";
import { useLive } from "../../api/live.js";
import type { Sorting } from "../../ui/table.js";
import type { Source } from "../format.js";
import { useView } from "../view.js";
import { applyFrame, type EntityPage, filterOf, keyOf } from "./entity-data.js";

export interface Wanted {
  /** Keys whose latest values are followed. */
  keys?: string[];
  /** The live API's `tsCmd`. */
  series?: object | undefined;
  pageSize?: number;
  page?: number;
  textSearch?: string;
  sorting?: Sorting;
  /** Reads anew whenever this changes. */
  round?: number;
}

export interface Entities {
  source: Source | undefined;
  /** False while the source names no entity. */
  isChosen: boolean;
  page: EntityPage | undefined;
  refusal: string | undefined;
}

const BY_NAME: Sorting = { sortProperty: "field:name", sortOrder: "ASC" };

/** The entities of a source that the viewer may see, with their values kept up to date. */
export function useEntities(source: Source | undefined, wanted: Wanted): Entities {
  const { keys = [], series, pageSize = 1, page = 0, textSearch, sorting = BY_NAME, round } = wanted;
  const { params, revision } = useView();
  const entityFilter = filterOf(source, params);
  const asked = [...new Set(["field:name", "field:label", ...keys.filter(Boolean)])].map(keyOf);
  const values = asked.filter(({ type }) => type !== "ENTITY_FIELD");
  const command = entityFilter && {
    type: "ENTITY_DATA",
    query: {
      entityFilter,
      entityFields: asked.filter(({ type }) => type === "ENTITY_FIELD"),
      pageLink: {
        pageSize,
        page,
        textSearch,
        sortOrder: { key: keyOf(sorting.sortProperty), direction: sorting.sortOrder },
      },
    },
    latestCmd: values.length > 0 ? { keys: values } : undefined,
    tsCmd: series,
  };
  // One entity's values must never show under another's name, while a page may stay until the next is in.
  const subject = JSON.stringify(entityFilter);
  const [known, setKnown] = useState<{ subject: string; page: EntityPage | undefined }>();
  const refusal = useLive<EntityFrame>(
    command,
    (frame) => setKnown((before) => ({ subject, page: applyFrame(before?.page, frame) })),
    JSON.stringify([revision, round]),
  );
  return {
    source,
    isChosen: entityFilter !== undefined,
    page: known?.subject === subject ? known?.page : undefined,
    refusal: entityFilter && refusal,
  };
}
