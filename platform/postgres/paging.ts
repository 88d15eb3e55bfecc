import { invalid, quoted } from "../../core/errors.js";
import { getKey } from "../../core/json/value.js";
import type { Page, PageRequest } from "../../core/contracts/page.js";
import type { Sql } from "./database.js";

/** All SQL here is the caller's own text; what users typed travels only in `values`. */
export interface PagedQuery {
  columns: string;
  from: string;
  where: string;
  values: unknown[];
  /** The expression that `textSearch` looks in. */
  searchIn: string;
  /** Expression for each `sortProperty`. The first is the default, is unique, and breaks ties. */
  sortable: Record<string, string>;
  defaultOrder?: "ASC" | "DESC";
}

export async function selectPage<Row>(sql: Sql, query: PagedQuery, request: PageRequest): Promise<Page<Row>> {
  const [unique] = Object.values(query.sortable);
  const sortBy = request.sortProperty ? getKey(query.sortable, request.sortProperty) : unique;
  if (!sortBy) {
    throw invalid(
      `The list cannot be sorted by ${quoted(request.sortProperty ?? "")}.`,
      `Use one of: ${Object.keys(query.sortable).join(", ")}.`,
    );
  }
  const order = (request.sortOrder ?? query.defaultOrder) === "DESC" ? "DESC" : "ASC";
  const values = [...query.values];
  let source = `FROM ${query.from} WHERE (${query.where})`;
  if (request.textSearch)
    source += ` AND strpos(lower(${query.searchIn}), lower($${values.push(request.textSearch)})) > 0`;

  const [[counted], data] = await Promise.all([
    sql.query<{ total: number }>(`SELECT count(*) AS total ${source}`, values),
    sql.query<Row>(
      `SELECT ${query.columns} ${source} ORDER BY ${sortBy} ${order}, ${unique} ${order}
       LIMIT $${values.length + 1} OFFSET $${values.length + 2}`,
      [...values, request.pageSize, request.page * request.pageSize],
    ),
  ]);
  return pageOf(data, counted?.total ?? 0, request);
}

export function pageOf<Row>(data: Row[], totalElements: number, request: PageRequest): Page<Row> {
  const totalPages = Math.ceil(totalElements / request.pageSize);
  return { data, totalPages, totalElements, hasNext: request.page + 1 < totalPages };
}
