// Runs inside the sandbox, from its source text: a function here may use nothing outside itself.
import type { AskHost } from "./guest.js";

/** `atob` and `btoa` as in a browser: one character for each byte. */
export function installBase64(): void {
  const ALPHABET = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";

  function atob(value: unknown): string {
    let digits = String(value).replace(/[\t\n\f\r ]/g, "");
    if (digits.length % 4 === 0) digits = digits.replace(/==?$/, "");
    if (digits.length % 4 === 1 || /[^A-Za-z\d+/]/.test(digits))
      throw new Error(`"${String(value).slice(0, 100)}" is not Base64`);
    const chars: string[] = [];
    for (let at = 0, bits = 0, count = 0; at < digits.length; at++) {
      bits = (bits << 6) | ALPHABET.indexOf(digits[at]!);
      count += 6;
      if (count >= 8) chars.push(String.fromCharCode((bits >> (count -= 8)) & 255));
    }
    return chars.join("");
  }

  function btoa(value: unknown): string {
    const bytes = String(value);
    if (/[\u0100-\uffff]/.test(bytes)) throw new Error("btoa takes only characters up to U+00FF");
    const groups: string[] = [];
    for (let at = 0; at < bytes.length; at += 3) {
      const bits = (bytes.charCodeAt(at) << 16) | (bytes.charCodeAt(at + 1) << 8) | bytes.charCodeAt(at + 2);
      const left = bytes.length - at;
      groups.push(
        ALPHABET[bits >> 18]! +
          ALPHABET[(bits >> 12) & 63]! +
          (left > 1 ? ALPHABET[(bits >> 6) & 63]! : "=") +
          (left > 2 ? ALPHABET[bits & 63]! : "="),
      );
    }
    return groups.join("");
  }

  Object.assign(globalThis, { atob, btoa });
}

export function installConsole(ask: AskHost): void {
  function shown(value: unknown): string {
    if (value instanceof Error) return value.toString();
    if (typeof value !== "object") return String(value as string);
    try {
      return JSON.stringify(value);
    } catch (error) {
      return `(${String(error)})`;
    }
  }
  const writer =
    (prefix: string) =>
    (...values: unknown[]): void => {
      if (!ask("isHeard")) return;
      const [first] = values;
      const rest = values.map(shown);
      let line = rest.shift() ?? "";
      if (typeof first === "string") line = line.replace(/%[sdifoOj]/g, (mark) => rest.shift() ?? mark);
      ask("log", (prefix + [line, ...rest].join(" ")).slice(0, 4096));
    };
  const log = writer("");
  const console = {
    log,
    info: log,
    debug: log,
    trace: log,
    warn: writer("warn: "),
    error: writer("error: "),
  };
  Object.assign(globalThis, { console });
}

/** QuickJS has these methods, but ignores their locales and options. */
export function installLocales(ask: AskHost): void {
  const define = (owner: object, name: string, value: unknown): unknown =>
    Object.defineProperty(owner, name, { value, writable: true, configurable: true });
  for (const part of ["", "Date", "Time"]) {
    define(
      Date.prototype,
      `toLocale${part}String`,
      function (this: Date, locales: unknown, options: unknown) {
        const time = this.getTime();
        return Number.isNaN(time) ? "Invalid Date" : ask("dateToLocale", time, part, locales, options);
      },
    );
  }
  for (const { prototype } of [Number, BigInt]) {
    define(prototype, "toLocaleString", function (this: number, locales: unknown, options: unknown) {
      return ask("numberToLocale", String(this), locales, options);
    });
  }
  define(Array.prototype, "toLocaleString", function (this: (Date | null)[], ...args: []) {
    return this.map((item) => item?.toLocaleString(...args) ?? "").join();
  });
  for (const name of ["toLocaleUpperCase", "toLocaleLowerCase"] as const) {
    const plain = name === "toLocaleUpperCase" ? "toUpperCase" : "toLowerCase";
    define(String.prototype, name, function (this: string, locales: unknown) {
      return locales === undefined ? this[plain]() : ask(name, String(this), locales);
    });
  }
  const { localeCompare } = String.prototype as { localeCompare: (this: string, other: unknown) => number };
  define(String.prototype, "localeCompare", function (this: string, other: unknown, ...how: unknown[]) {
    return how.length > 0
      ? ask("collate", String(this), String(other), ...how)
      : localeCompare.call(this, other);
  });
}
