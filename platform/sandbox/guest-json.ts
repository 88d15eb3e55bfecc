// Runs inside the sandbox, from its source text: a function here may use nothing outside itself.

export interface GuestJson {
  parse: (text: string) => unknown;
  /** Parses what `markExactNumbers` gave. */
  parseMarked: (text: string) => unknown;
  stringify: (value: unknown) => string | undefined;
  /** A number that will be written with exactly these digits. */
  exactInteger: (digits: string) => number;
  digitsOf: (value: unknown) => string | undefined;
  /** Until the call ends, Infinity and NaN are written as text, as Java does, and not as null. */
  spellNonFinite: () => void;
  forget: () => void;
}

/** Turns the numbers that a double would change into marked strings. Also used on the host. */
export function markExactNumbers(json: string): string {
  if (!/\d{16}|\.0+(?!\d)/.test(json)) return json;
  return json.replace(/"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g, (token) =>
    /^-?(\d{16,40}|\d{1,20}\.0{1,20})$/.test(token) ? `"\\u0000#${token}"` : token,
  );
}

/**
 * Scripts see plain numbers. A long integer is recognised on the way out by its rounded value (a second
 * one that rounds alike is boxed), and a whole double such as 42.0 by its place.
 */
export function installJson(mark: typeof markExactNumbers): GuestJson {
  type Replacer = (this: object, key: string, value: unknown) => unknown;
  const { parse, stringify } = JSON;
  const integers = new Map<unknown, string>();
  const wholeDoubles = new Map<object, Map<string, string>>();
  let hasExact = false;
  let spellsNonFinite = false;

  function exactInteger(digits: string): number {
    const rounded = Number(digits);
    if (Number.isSafeInteger(rounded)) return rounded;
    hasExact = true;
    const value = (integers.get(rounded) ?? digits) === digits ? rounded : (Object(rounded) as number);
    integers.set(value, digits);
    return value;
  }

  function revive(this: object, key: string, value: unknown): unknown {
    if (typeof value !== "string" || value[0] !== "\0" || !/^\0#-?\d+(\.0+)?$/.test(value)) return value;
    const literal = value.slice(2);
    if (!literal.includes(".")) return exactInteger(literal);
    hasExact = true;
    wholeDoubles.set(this, (wholeDoubles.get(this) ?? new Map<string, string>()).set(key, literal));
    return Number(literal);
  }

  function restore(this: object, key: string, value: unknown): unknown {
    if (spellsNonFinite && typeof value === "number" && !Number.isFinite(value)) return String(value);
    const placed = wholeDoubles.get(this)?.get(key);
    if (placed !== undefined && Number(placed) === value) return `\0#${placed}`;
    const digits = typeof value === "bigint" ? String(value) : integers.get(value);
    return digits === undefined ? value : `\0#${digits}`;
  }

  function write(value: unknown, indent?: string | number): string | undefined {
    if (!hasExact) {
      try {
        return stringify(value, null, indent);
      } catch (error) {
        if (!/bigint/i.test(String(error))) throw error;
      }
    }
    const marked = stringify(value, restore, indent) as string | undefined;
    return marked?.replace(/"\\u0000#(-?(?:0|[1-9]\d*)(?:\.0+)?)"/g, "$1");
  }

  Object.assign(JSON, {
    parse(text: unknown, reviver?: Replacer): unknown {
      if (typeof text !== "string") return text;
      const plain: unknown = parse(text, reviver);
      const marked = reviver ? text : mark(text);
      return marked === text ? plain : parse(marked, revive);
    },
    stringify: (value: unknown, replacer?: Replacer, indent?: number) =>
      replacer ? stringify(value, replacer, indent) : write(value, indent),
  });
  for (const { prototype } of [Object.getPrototypeOf(Uint8Array) as Uint8ArrayConstructor, Set]) {
    Object.defineProperty(prototype, "toJSON", {
      value(this: Iterable<unknown>) {
        return Array.from(this);
      },
    });
  }

  return {
    parse,
    parseMarked: (text) => parse(text, revive) as unknown,
    stringify: write,
    exactInteger,
    digitsOf: (value) => integers.get(value),
    spellNonFinite: () => void (hasExact = spellsNonFinite = true),
    forget() {
      if (!hasExact) return;
      hasExact = spellsNonFinite = false;
      integers.clear();
      wholeDoubles.clear();
    },
  };
}
