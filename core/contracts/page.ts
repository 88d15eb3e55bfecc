import { z } from "zod";
import { bool, int, named, SCHEMA_NAMES } from "./common.js";

export interface PageRequest {
  page: number;
  pageSize: number;
  textSearch?: string | undefined;
  sortProperty?: string | undefined;
  sortOrder?: "ASC" | "DESC" | undefined;
}

export interface Page<T> {
  data: T[];
  totalPages: number;
  totalElements: number;
  hasNext: boolean;
}

const pages = new Map<z.ZodType, z.ZodType>();

/** A page of `Device` is named `DevicePage`. */
export function pageOf<T>(item: z.ZodType<T>): z.ZodType<Page<T>> {
  if (!pages.has(item)) {
    const page = z.object({ data: z.array(item), totalPages: int, totalElements: int, hasNext: bool });
    pages.set(item, SCHEMA_NAMES.has(item) ? named(`${SCHEMA_NAMES.get(item)}Page`, page) : page);
  }
  return pages.get(item) as z.ZodType<Page<T>>;
}

export function mapPage<T, U>(page: Page<T>, convert: (item: T) => U): Page<U> {
  return { ...page, data: page.data.map((item) => convert(item)) };
}
