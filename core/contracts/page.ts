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

export function mapPage<T, U>(page: Page<T>, convert: (item: T) => U): Page<U> {
  return { ...page, data: page.data.map((item) => convert(item)) };
}
