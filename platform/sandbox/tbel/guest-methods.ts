// Runs inside the sandbox, from its source text: a function here may use nothing outside itself.
import type { Members } from "./guest-members.js";
import type { Operators, TbelMap } from "./guest-operators.js";

type Methods<T> = Record<string, (self: T, ...args: never[]) => unknown>;
export type MethodTables = Record<"maps" | "lists" | "sets" | "strings" | "anything", Methods<never>>;

/** Java's and ThingsBoard's methods. One that is not listed falls back to JavaScript's. */
export function createMethods(operators: Operators, { index, set, frozen }: Members): MethodTables {
  const { isMap, isNumeric, isLong, text, equal, compare, contains, cast, binary, iterate, mark, kindOf } =
    operators;
  const helpers = globalThis as unknown as Record<string, (...args: unknown[]) => unknown>;
  const byText = (a: string, b: string): number => (a < b ? -1 : Number(a > b));
  const textOrChar = (part: unknown): string =>
    typeof part === "number" ? String.fromCharCode(part) : text(part);
  const position = (list: unknown[], item: unknown): number => list.findIndex((each) => equal(each, item));
  /** Part of a list of bytes is bytes too. */
  const partOf = (list: unknown[], part: unknown[]): unknown[] =>
    kindOf(list)?.type ? mark(part, { type: kindOf(list)!.type }) : part;

  function checkRange(from: number, to: number, length: number): void {
    if (!(from >= 0 && from <= to && to <= length))
      throw new RangeError(`the range ${from} to ${to} is out of bounds for length ${length}`);
  }

  /** By number if all are numbers or spell them, and otherwise by text. */
  function order(items: unknown[], ascending: unknown = true): (a: unknown, b: unknown) => number {
    if (typeof ascending === "function") throw new TypeError("sorting takes true or false, not a function");
    const isOfNumbers = items.every((item) => isNumeric(item) || item instanceof Date);
    const up = isOfNumbers ? compare : (a: unknown, b: unknown) => byText(text(a), text(b));
    return ascending === false ? (a, b) => up(b, a) : up;
  }
  const sorted = (items: unknown[], ascending: unknown): unknown[] => items.toSorted(order(items, ascending));

  /** What ThingsBoard counts toward its memory limit. */
  function memorySize(value: unknown): number {
    if (value == null || typeof value === "boolean") return Number(value != null);
    if (typeof value === "string") return unescape(encodeURIComponent(value)).length;
    if (isMap(value))
      return Object.keys(value).reduce((sum, key) => sum + memorySize(key) + memorySize(value[key]), 0);
    if (Array.isArray(value) || value instanceof Set)
      return [...(value as unknown[])].reduce<number>((sum, item) => sum + 4 + memorySize(item), 0);
    return value === (Number(value) | 0) ? 4 : 8;
  }

  function store(map: TbelMap, key: string, value: unknown): void {
    if (value != null) set(map, key, value);
    else Object.defineProperty(map, key, { value, enumerable: true, writable: true, configurable: true });
  }

  function sortMap(map: TbelMap, part: 0 | 1, ascending?: boolean): void {
    const byPart = order(part === 0 ? Object.keys(map) : Object.values(map), ascending);
    for (const [key, value] of Object.entries(map).sort((a, b) => byPart(a[part], b[part]))) {
      delete map[key];
      store(map, key, value);
    }
  }

  const put = (map: TbelMap, key: unknown, value: unknown): unknown =>
    [index(map, key), set(map, key, value)][0];

  const maps: Methods<TbelMap> = {
    size: (map) => Object.keys(map).length,
    isEmpty: (map) => Object.keys(map).length === 0,
    get: index,
    getOrDefault: (map, key, fallback) => index(map, key) ?? fallback,
    put,
    putIfAbsent: (map, key, value) => index(map, key) ?? void set(map, key, value),
    putAll: (map, other: TbelMap) => Object.keys(other).forEach((key) => store(map, key, other[key])),
    replace(map, key, ...values) {
      if (values.length < 2) return contains(map, key) ? put(map, key, values[0]) : null;
      return contains(map, key) && equal(index(map, key), values[0]) && (set(map, key, values[1]), true);
    },
    remove(map, key, ...value) {
      if (value.length === 0) return put(map, key, null);
      return contains(map, key) && equal(index(map, key), value[0]) && delete map[text(key)];
    },
    clear: (map) => Object.keys(map).forEach((key) => delete map[key]),
    containsKey: contains,
    containsValue: (map, value) => contains(Object.values(map), value),
    keys: Object.keys,
    keySet: Object.keys,
    values: Object.values,
    entrySet: (map) => new Set(iterate(map)),
    getKey: (entry) => entry.key,
    getValue: (entry) => entry.value,
    sortByKey: (map, ascending) => sortMap(map, 0, ascending),
    sortByValue: (map, ascending) => sortMap(map, 1, ascending),
    clone: (map) => ({ ...map }),
    toUnmodifiable: (map) => frozen({ ...map }),
    memorySize,
  };

  function insert(list: unknown[], items: Iterable<unknown>, at = list.length): boolean {
    checkRange(at, at, list.length);
    const added = [...items];
    for (const item of added.concat(list.splice(at))) list.push(item);
    return added.length > 0;
  }

  function keepOnly(list: unknown[], others: unknown, isKept: boolean): boolean {
    const { length } = list;
    const kept = list.filter((item) => contains(others, item) === isKept);
    insert(list, kept, (list.length = 0));
    return list.length < length;
  }

  const containsAll = (items: unknown, others: unknown): boolean =>
    [...iterate(others)].every((item) => contains(items, item));

  const lists: Methods<unknown[]> = {
    size: (list) => list.length,
    length: (list) => list.length,
    isEmpty: (list) => list.length === 0,
    get: index,
    set: (list, at: number, value) => [index(list, at), set(list, at, value)][0],
    add: (list, first, second) =>
      second === undefined ? list.push(first) > 0 : void insert(list, [second], first),
    addAll: (list, first, second) => (second ? insert(list, second, first) : insert(list, first)),
    push: (list, ...items) => list.push(...items) > 0,
    unshift: (list, ...items) => void list.unshift(...items),
    remove(list, item: unknown) {
      if (typeof item === "number") return [index(list, item), list.splice(item, 1)][0];
      return contains(list, item) && list.splice(position(list, item), 1).length > 0;
    },
    removeAll: (list, others) => keepOnly(list, others, false),
    retainAll: (list, others) => keepOnly(list, others, true),
    clear: (list) => void list.splice(0),
    contains,
    containsAll,
    indexOf: (list, item, from: number = 0) => list.findIndex((each, at) => at >= from && equal(each, item)),
    lastIndexOf: (list, item) => list.findLastIndex((each) => equal(each, item)),
    subList: (list, from: number, to: number) => (
      checkRange(from, to, list.length),
      partOf(list, list.slice(from, to))
    ),
    slice: (list, from: number, to: number) => partOf(list, list.slice(from, to)),
    clone: (list) => partOf(list, list.slice()),
    toArray: (list) => list.slice(),
    join: (list, separator: string = ",") => list.flat(Infinity).map(text).join(separator),
    sort: (list, ascending) => void list.sort(order(list, ascending)),
    toSorted: sorted,
    reverse: (list) => void list.reverse(),
    // Unlike JavaScript's, ThingsBoard's inserts.
    with: (list, at: number, value) => (
      index(list, at < 0 ? at + list.length : at),
      list.toSpliced(at, 0, value)
    ),
    toUnmodifiable: (list) => frozen(list.slice()),
    validateClazzInArrayIsOnlyNumber: (list) => list.every(isNumeric),
    memorySize,
  };

  /** Java compares the lists and maps in a set by their content. */
  const memberOf = (items: Set<unknown>, item: unknown): unknown =>
    typeof item === "object" ? ([...items].find((each) => equal(each, item)) ?? item) : item;
  const addTo = (items: Set<unknown>, item: unknown): boolean =>
    items.size < items.add(memberOf(items, item)).size;

  function refill(items: Set<unknown>, list: unknown[]): boolean {
    const { size } = items;
    items.clear();
    for (const item of list) items.add(item);
    return items.size < size;
  }

  const sets: Methods<Set<unknown>> = {
    size: (items) => items.size,
    isEmpty: (items) => items.size === 0,
    get: index,
    add: addTo,
    addAll: (items, added: unknown[]) => [...added].filter((item) => addTo(items, item)).length > 0,
    remove: (items, item) => items.delete(memberOf(items, item)),
    removeAll: (items, others) =>
      refill(
        items,
        [...items].filter((item) => !contains(others, item)),
      ),
    retainAll: (items, others) =>
      refill(
        items,
        [...items].filter((item) => contains(others, item)),
      ),
    contains,
    containsAll,
    sort: (items, ascending) => void refill(items, sorted([...items], ascending)),
    toSorted: (items, ascending) => new Set(sorted([...items], ascending)),
    toList: (items) => [...items],
    toArray: (items) => [...items],
    clone: (items) => new Set(items),
    toUnmodifiable: (items) => frozen(new Set(items)),
    memorySize,
  };

  const strings: Methods<string> = {
    length: (self) => self.length,
    size: (self) => self.length,
    isEmpty: (self) => self === "",
    isBlank: (self) => self.trim() === "",
    strip: (self) => self.trim(),
    contains,
    equals: (self, other) => self === other,
    equalsIgnoreCase: (self, other) => self.toLowerCase() === text(other).toLowerCase(),
    compareTo: (self, other: string) => byText(self, other),
    matches: binary["~="]!,
    replace: (self, from, to) => self.replaceAll(text(from), () => text(to)),
    replaceAll: (self, pattern: string, to: string) => self.replace(new RegExp(pattern, "g"), to),
    replaceFirst: (self, pattern: string, to: string) => self.replace(new RegExp(pattern), to),
    split(self, pattern: string, limit: number = 0) {
      const parts: string[] = [];
      let from = 0;
      for (const { index: at, 0: separator } of self.matchAll(new RegExp(pattern, "g"))) {
        if (parts.length === limit - 1) break;
        if (at > 0 || separator) parts.push(self.slice(from, at));
        from = at + separator.length;
      }
      parts.push(self.slice(from));
      while (limit === 0 && self && parts.at(-1) === "") parts.pop();
      return parts;
    },
    charAt: index,
    substring(self, from: number, to: number = self.length) {
      checkRange(from, to, self.length);
      return self.substring(from, to);
    },
    indexOf: (self, part: unknown, from: number) => self.indexOf(textOrChar(part), from),
    lastIndexOf: (self, part: unknown, from: number) => self.lastIndexOf(textOrChar(part), from),
    toCharArray: (self) => self.split(""),
    getBytes: (self, charset) => helpers.stringToBytes!(self, charset),
  };

  const anything: Methods<unknown> = {
    equals: equal,
    toString(self: unknown, radix?: number) {
      if (radix === undefined) return text(self);
      if (!isLong(self)) throw new TypeError(`${text(self)} is not an integer, so toString takes no radix`);
      return operators.toLong(self).toString(radix);
    },
    compareTo: (self, other) => Math.sign(compare(self, other)),
    byteValue: (self) => cast("byte", self),
    shortValue: (self) => cast("short", self),
    intValue: (self) => cast("int", self),
    longValue: (self) => cast("long", self),
    floatValue: (self) => cast("float", self),
    doubleValue: (self) => cast("double", self),
  };

  const tables = { maps, lists, sets, strings, anything };
  for (const table of Object.values(tables)) Object.setPrototypeOf(table, null);
  return tables;
}
