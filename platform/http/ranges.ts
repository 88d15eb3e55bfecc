export interface ByteRange {
  start: number;
  length: number;
}

/**
 * What a Range header asks of `size` bytes (RFC 9110 §14). Its length is 0 if it is malformed or lies
 * past the end. Nothing means the whole file, which is also the answer to other units and to several ranges.
 */
export function byteRangeOf(header: string | undefined, size: number): ByteRange | undefined {
  const asked = /^bytes\s*=([^,]*)$/i.exec(header ?? "")?.[1];
  if (asked === undefined) return undefined;
  const [, first = "", last = ""] = /^(\d*)-(\d*)$/.exec(asked.trim()) ?? [];
  const start = first ? Number(first) : Math.max(0, size - Number(last));
  const end = first && last ? Math.min(Number(last) + 1, size) : size;
  return end > start ? { start, length: end - start } : { start: 0, length: 0 };
}
