// Runs inside the sandbox, from its source text: a function here may use nothing outside itself.
import type { Operators, TbelMap } from "./guest-operators.js";

type Methods<T> = Record<string, (self: T, ...args: never[]) => unknown>;
type Helpers = Record<"stringToBytes" | "bytesToString", (...args: unknown[]) => unknown>;

/** Keys, elements and Java's methods. A method that is not listed falls back to JavaScript's. */
export function createMethods({ isMap, text, equal, compare, contains, cast, binary }: Operators): object {
  const helpers = globalThis as unknown as Helpers;
  const order =
    (ascending = true) =>
    (a: unknown, b: unknown) =>
      ascending ? compare(a, b) : compare(b, a);
  const entries = (map: TbelMap): TbelMap[] => Object.entries(map).map(([key, value]) => ({ key, value }));
  const position = (list: unknown[], item: unknown): number => list.findIndex((each) => equal(each, item));

  function index(target: unknown, key: unknown): unknown {
    if (target == null) throw new TypeError(`cannot read "${text(key)}" of null`);
    if (isMap(target) && !Object.hasOwn(target, text(key))) return null;
    return (target as TbelMap)[text(key)] ?? null;
  }

  function set(target: unknown, key: unknown, value: unknown): unknown {
    if (target == null) throw new TypeError(`cannot set "${text(key)}" of null`);
    if (key !== "__proto__") return ((target as TbelMap)[text(key)] = value);
    Object.defineProperty(target, key, { value, enumerable: true, writable: true, configurable: true });
    return value;
  }

  function sortMap(map: TbelMap, part: 0 | 1, ascending?: boolean): void {
    for (const [key, value] of Object.entries(map).sort((a, b) => order(ascending)(a[part], b[part]))) {
      delete map[key];
      set(map, key, value);
    }
  }

  const maps: Methods<TbelMap> = {
    size: (map) => Object.keys(map).length,
    isEmpty: (map) => Object.keys(map).length === 0,
    get: index,
    getOrDefault: (map, key, fallback) => index(map, key) ?? fallback,
    put: (map, key, value) => [index(map, key), set(map, key, value)][0],
    putIfAbsent: (map, key, value) => index(map, key) ?? void set(map, key, value),
    putAll: (map, other: TbelMap) => Object.keys(other).forEach((key) => set(map, key, other[key])),
    replace: (map, key, value) => (contains(map, key) ? maps.put!(map, key, value) : null),
    remove: (map, key) => [index(map, key), delete map[text(key)]][0],
    clear: (map) => Object.keys(map).forEach((key) => delete map[key]),
    containsKey: contains,
    containsValue: (map, value) => contains(Object.values(map), value),
    keys: Object.keys,
    keySet: Object.keys,
    values: Object.values,
    entrySet: entries,
    getKey: (entry) => entry.key,
    getValue: (entry) => entry.value,
    sortByKey: (map, ascending) => sortMap(map, 0, ascending),
    sortByValue: (map, ascending) => sortMap(map, 1, ascending),
  };

  function insert(list: unknown[], items: Iterable<unknown>, at = list.length): true {
    for (const item of [...items, ...list.splice(at)]) list.push(item);
    return true;
  }

  const lists: Methods<unknown[]> = {
    size: (list) => list.length,
    length: (list) => list.length,
    isEmpty: (list) => list.length === 0,
    get: index,
    set: (list, at: number, value) => list.splice(at, 1, value)[0],
    add: (list, ...args) => (args.length > 1 ? insert(list, [args[1]], args[0]) : list.push(args[0]) > 0),
    addAll: (list, first, second) => (second ? insert(list, second, first) : insert(list, first)),
    remove(list, item: unknown) {
      if (typeof item === "number") return list.splice(item, 1)[0];
      return contains(list, item) && list.splice(position(list, item), 1).length > 0;
    },
    clear: (list) => void list.splice(0),
    contains,
    indexOf: (list, item, from: number = 0) => list.findIndex((each, at) => at >= from && equal(each, item)),
    subList: (list, from: number, to: number) => list.slice(from, to),
    sort: (list, ascending) => list.sort(order(ascending)),
    toSorted: (list, ascending) => list.toSorted(order(ascending)),
  };

  const sets: Methods<Set<unknown>> = {
    size: (items) => items.size,
    isEmpty: (items) => items.size === 0,
    add: (items, item) => items.size < items.add(item).size,
    addAll: (items, added: unknown[]) =>
      [...added].filter((item) => items.size < items.add(item).size).length > 0,
    remove: (items, item) => items.delete(item),
    contains,
    toList: (items) => [...items],
    toArray: (items) => [...items],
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
    compareTo: (self, other: string) => (self < other ? -1 : Number(self > other)),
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
    toCharArray: (self) => self.split(""),
    getBytes: (self, charset) => helpers.stringToBytes(self, charset),
  };

  const anything: Methods<unknown> = {
    equals: equal,
    toString: (self: unknown) => text(self),
    compareTo: (self, other) => Math.sign(compare(self, other)),
    byteValue: (self) => cast("byte", self),
    intValue: (self) => cast("int", self),
    longValue: (self) => cast("long", self),
    floatValue: Number,
    doubleValue: Number,
  };

  function methodsOf(target: unknown): Methods<never> {
    if (typeof target === "string") return strings;
    if (Array.isArray(target)) return lists;
    if (target instanceof Set) return sets;
    return isMap(target) && target !== (Math as object) && target !== (JSON as object) ? maps : {};
  }

  function call(target: unknown, name: string, args: never[]): unknown {
    if (target == null) throw new TypeError(`cannot call ${name}() on null`);
    const table = [methodsOf(target), anything].find((methods) => Object.hasOwn(methods, name));
    if (table) return table[name]!(target as never, ...args) ?? null;
    const method = (target as TbelMap)[name];
    if (typeof method !== "function") throw new TypeError(`there is no method ${name}() on this value`);
    return method.apply(target, args) ?? null;
  }

  /** As in ThingsBoard, `keys` and `values` hide a map's own entries of those names. */
  function property(target: unknown, name: string): unknown {
    if ((name === "keys" || name === "values") && isMap(target)) return call(target, name, []);
    const isGetter = name === "size" || name === "entrySet";
    return index(target, name) ?? (isGetter && !contains(target, name) ? call(target, name, []) : null);
  }

  function iterate(items: unknown): Iterable<unknown> {
    if (items == null) throw new TypeError("cannot loop over null");
    if (typeof items === "number") return Array.from({ length: items }, (_, at) => at + 1);
    return isMap(items) ? entries(items) : (items as Iterable<unknown>);
  }

  function construct(type: string, args: unknown[]): unknown {
    if (type === "Date") return Reflect.construct(Date, args);
    if (type === "String")
      return Array.isArray(args[0]) ? helpers.bytesToString(...args) : text(args[0] ?? "");
    const initial = typeof args[0] === "object" ? args[0] : [];
    if (type.endsWith("List")) return [...iterate(initial)];
    if (type.endsWith("Set")) return new Set(iterate(initial));
    if (type.endsWith("Map")) return { ...initial };
    throw new TypeError(`the class ${type} is not available`);
  }

  const newArray = (type: string, length: number): unknown[] =>
    Array.from({ length }, () => (type === "boolean" ? false : /^[a-z]/.test(type) ? 0 : null));
  const update = (target: unknown, key: unknown, combine: (typeof binary)[string], value: unknown): unknown =>
    set(target, key, combine(index(target, key), value));

  return { index, property, set, update, call, iterate, construct, newArray };
}
