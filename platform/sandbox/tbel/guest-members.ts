// Runs inside the sandbox, from its source text: a function here may use nothing outside itself.
import type { MethodTables } from "./guest-methods.js";
import type { Operators, TbelMap } from "./guest-operators.js";

export interface Members {
  /** Filled by `createMethods`, which needs the rest. */
  tables: MethodTables;
  index: (target: unknown, key: unknown) => unknown;
  set: (target: unknown, key: unknown, value: unknown) => unknown;
  call: (target: unknown, name: string, args: never[]) => unknown;
  frozen: (copy: object) => object;
  [other: string]: unknown;
}

/** Reads and writes keys, elements and properties, and finds methods. What is not there throws, except in a map. */
export function createMembers(operators: Operators): Members {
  const { isMap, text, cast, iterate, kindOf, mark, binary } = operators;
  const { hasOwn, getPrototypeOf } = Object;
  const { isArray } = Array;
  const tables = {} as MethodTables;
  // Spares most scripts a look-up in each call.
  let hasFrozen = false;
  const MUTATORS =
    /^(add|put|remove|retain|replace|sort|clear$|set$|push$|pop$|shift$|unshift$|splice$|reverse$|fill$|delete$)/;
  const fail = (problem: string): never => {
    throw new TypeError(problem);
  };
  const isClass = (value: unknown): boolean => typeof value === "function" || getPrototypeOf(value) === null;
  for (const builtIn of [Math, JSON]) Object.setPrototypeOf(builtIn, null);

  function describe(target: unknown): string {
    if (isClass(target))
      return (target as { [Symbol.toStringTag]?: string })[Symbol.toStringTag] ?? (target as Error).name;
    return isArray(target)
      ? "a list"
      : isMap(target)
        ? "a map"
        : `a ${(target as object).constructor.name.toLowerCase()}`;
  }

  // Values are doubles and strings, so a byte or a character is known only by what it was read from.
  let origin: unknown;
  const held = new Map<string, [value: unknown, origin: unknown]>();
  let wasTruncated = false;
  const isByte = (from: unknown): boolean => kindOf(from)?.type === "byte";

  function index(target: unknown, key: unknown): unknown {
    origin = target;
    if (typeof key === "number" && (isArray(target) || typeof target === "string")) {
      const item = (target as unknown[])[key];
      if (item !== undefined) return item;
      if (!(key >= 0 && key < target.length))
        fail(`index ${key} is out of bounds for length ${target.length}`);
      return (target as unknown[])[Math.trunc(key)] ?? null;
    }
    const name = text(key);
    if (isMap(target)) return hasOwn(target, name) ? (target[name] ?? null) : null;
    if (target == null || !/^\d+$/.test(name)) return property(target, name);
    return index(typeof target === "string" ? target : [...iterate(target)], Number(name));
  }

  function set(target: unknown, key: unknown, value: unknown): unknown {
    if (target == null) fail(`cannot set "${text(key)}" of null`);
    if (hasFrozen && kindOf(target)?.isFrozen) fail(`${describe(target)} is unmodifiable`);
    if (isMap(target)) {
      const name = text(key);
      if (value == null) delete target[name];
      else if (name !== "__proto__") target[name] = value;
      else
        Object.defineProperty(target, name, { value, enumerable: true, writable: true, configurable: true });
      return value;
    }
    const kind = kindOf(target);
    const at = Number(key ?? NaN);
    if (!isArray(target) || !Number.isInteger(at))
      return fail(`cannot set "${text(key)}" of ${describe(target)}`);
    if (at < 0 || at > target.length - (kind?.isFixed ? 1 : 0))
      fail(`index ${at} is out of bounds for length ${target.length}`);
    return (target[at] = kind?.isFixed && kind.type ? cast(kind.type, value) : value);
  }

  function methodOf(target: unknown, name: string): ((...args: never[]) => unknown) | undefined {
    const table =
      typeof target === "string"
        ? tables.strings
        : isArray(target)
          ? tables.lists
          : isMap(target)
            ? tables.maps
            : target instanceof Set && tables.sets;
    if (table) return table[name] ?? tables.anything[name];
    const common = tables.anything[name];
    if (!common) return undefined;
    // A class or a date has its own `toString`.
    const isPlain = typeof target === "object" ? target instanceof Number : typeof target !== "function";
    return isPlain || (name !== "toString" && !isClass(target)) ? common : undefined;
  }

  /** JavaScript's own member, but none that every function or object has. */
  function nativeOf(target: unknown, name: string): unknown {
    const isHidden = isClass(target)
      ? !hasOwn(target as object, name) || name === "name" || name === "length" || name === "prototype"
      : name[0] === "_" || name === "constructor";
    return isHidden ? undefined : (target as TbelMap)[name];
  }

  function call(target: unknown, name: string, args: never[]): unknown {
    if (target == null) fail(`cannot call ${name}() on null`);
    if (hasFrozen && kindOf(target)?.isFrozen && MUTATORS.test(name))
      fail(`${describe(target)} is unmodifiable`);
    const method = methodOf(target, name);
    if (method)
      return (args.length === 0 ? method(target as never) : method(target as never, ...args)) ?? null;
    const native = nativeOf(target, name);
    if (typeof native !== "function") return fail(`there is no method ${name}() on ${describe(target)}`);
    return native.apply(target, args) ?? null;
  }

  function property(target: unknown, name: string): unknown {
    if (isMap(target)) {
      // As in ThingsBoard, these two hide a map's own entries.
      if (name === "keys" || name === "values") return call(target, name, []);
      if (hasOwn(target, name)) return target[name] ?? null;
      return name === "size" || name === "entrySet" ? call(target, name, []) : null;
    }
    if (target == null) return fail(`cannot read "${name}" of null`);
    const native = nativeOf(target, name);
    if (
      native !== undefined &&
      (typeof native !== "function" || (isClass(target) && /^[A-Z][a-z]/.test(name)))
    )
      return native;
    // As in Java beans, `date.time` is `date.getTime()`.
    const capital = name.charAt(0).toUpperCase() + name.slice(1);
    const getter = [name, `get${capital}`, `is${capital}`].find(
      (each) => methodOf(target, each) ?? typeof nativeOf(target, each) === "function",
    );
    return getter && !isClass(target)
      ? call(target, getter, [])
      : fail(`there is no property ${name} on ${describe(target)}`);
  }

  function construct(type: string, args: unknown[]): unknown {
    if (type === "Date") return Reflect.construct(Date, args);
    const global = globalThis as unknown as Record<string, (...args: unknown[]) => unknown>;
    if (type === "String") {
      if (!isArray(args[0])) return text(args[0] ?? "");
      const [from, count] = typeof args[1] === "number" ? (args.splice(1, 2) as number[]) : [];
      const items = args[0].slice(from, from === undefined ? undefined : from + count!);
      return typeof items[0] === "string" ? items.join("") : global.bytesToString!(items, args[1]);
    }
    if (/^(Byte|Short|Integer|Long|Float|Double|Boolean)$/.test(type))
      return call(global[type], "valueOf", args as never[]);
    const initial = typeof args[0] === "object" ? args[0] : [];
    if (/^(Array|Linked)?List$/.test(type)) return [...iterate(initial)];
    if (/^((Linked)?Hash)?Set$/.test(type)) return new Set(iterate(initial));
    if (/^((Linked)?Hash)?Map$/.test(type)) return { ...initial };
    return fail(`the class ${type} is not available`);
  }

  function fixedArray(type: string, items: unknown[]): unknown[] {
    const isInteger = /^(byte|short|int|long)$/.test(type);
    const typed = isInteger ? items.map((item) => item && cast(type, item)) : items;
    return mark(typed, { isFixed: true, type: isInteger ? type : undefined });
  }

  return {
    tables,
    frozen: (copy) => ((hasFrozen = true), mark(copy, { isFrozen: true })),
    index,
    property,
    set,
    call,
    construct,
    fixedArray,
    newArray: (type: string, length: number) =>
      fixedArray(
        type,
        Array.from({ length }, () => (type === "boolean" ? false : /^[a-z]/.test(type) ? 0 : null)),
      ),
    update: (target: unknown, key: unknown, combine: (typeof binary)[string], value: unknown) =>
      set(target, key, combine(index(target, key), value)),
    withoutNulls(map: TbelMap) {
      for (const key in map) if (map[key] == null) delete map[key];
      return map;
    },

    origin: () => origin,
    hold: (name: string, value: unknown, from: unknown) => (held.set(name, [value, from]), value),
    originOf: (name: string, value: unknown) => (held.get(name)?.[0] === value ? held.get(name)?.[1] : null),
    /** For a divisor that is an `int`. */
    divide(value: unknown, from: unknown, divisor: number) {
      wasTruncated = isByte(from) && Number.isInteger(value) && divisor !== 0;
      return wasTruncated ? Math.trunc((value as number) / divisor) : binary["/"]!(value, divisor);
    },
    wasTruncated: () => wasTruncated,
    castElement: (type: string, value: unknown, from: unknown) =>
      cast(type, typeof from === "string" ? text(value).charCodeAt(0) : value),
    withWidth: (value: unknown, from: unknown) =>
      isByte(from) && (value as number) < 0 ? Object.assign(Object(value) as object, { bits: 8 }) : value,
  };
}
