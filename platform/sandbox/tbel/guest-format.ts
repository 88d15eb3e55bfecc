// Runs inside the sandbox, from its source text: a function here may use nothing outside itself.
import type { Operators } from "./guest-operators.js";

/** Java's `String.format`, without its conversions of dates and hash codes. */
export function installFormat({ text, toLong, isLong }: Operators): void {
  const fail = (problem: string): never => {
    throw new Error(problem);
  };

  /** Rounds decimal digits half up, as Java does: the first `count` of them, as an integer. */
  function rounded(digits: string, count: number): string {
    if (count < 0) return "0";
    return String(
      BigInt(digits.padEnd(count, "0").slice(0, count) || 0) + ((digits[count] ?? "0") >= "5" ? 1n : 0n),
    );
  }

  function decimal(size: number, places: number, isScientific: boolean): string {
    if (!Number.isFinite(size)) return String(size);
    const [mantissa = "", power] = size.toExponential().split("e");
    let exponent = Number(power);
    let digits = rounded(mantissa.replace(".", ""), places + 1 + (isScientific ? 0 : exponent));
    if (isScientific && digits.length > places + 1) [digits, exponent] = [digits.slice(0, -1), exponent + 1];
    digits = digits.padStart(places + 1, "0");
    const fixed = places > 0 ? `${digits.slice(0, -places)}.${digits.slice(-places)}` : digits;
    return isScientific
      ? `${fixed}e${exponent < 0 ? "-" : "+"}${String(Math.abs(exponent)).padStart(2, "0")}`
      : fixed;
  }

  /** The sign or prefix, and the digits. */
  function numberParts(value: unknown, kind: string, flags: string, places: number): [string, string] {
    if (kind === "x" || kind === "o") {
      // A negative byte comes boxed, by `withWidth`.
      const bits = (value as { bits?: number }).bits ?? ((Number(value) | 0) === Number(value) ? 32 : 64);
      const prefix = flags.includes("#") ? (kind === "x" ? "0x" : "0") : "";
      return [prefix, BigInt.asUintN(bits, toLong(value)).toString(kind === "x" ? 16 : 8)];
    }
    const number = Number(value);
    const digits =
      kind === "d" ? String(toLong(value)).replace("-", "") : decimal(Math.abs(number), places, kind === "e");
    const sign = number < 0 ? "-" : (/[+ ]/.exec(flags)?.[0] ?? "");
    const grouped = (whole: string): string => whole.replace(/\B(?=(\d{3})+$)/g, ",");
    return [sign, flags.includes(",") ? digits.replace(/^\d+/, grouped) : digits];
  }

  function convert(value: unknown, kind: string, flags: string, width: number, precision?: number): string {
    if (kind === "b") return String(value != null && value !== false);
    if (kind === "s" || value == null) return text(value).slice(0, precision);
    if (kind === "c") return typeof value === "string" ? value : String.fromCodePoint(value as number);
    const isNumber = typeof value === "number" || value instanceof Number;
    if (!isNumber || ("dxo".includes(kind) && !isLong(value) && !isLong(Number(value))))
      fail(`%${kind} cannot format ${isNumber ? text(value) : `"${text(value)}"`}`);
    const [sign, digits] = numberParts(value, kind, flags, precision ?? 6);
    return sign + (flags.includes("0") ? digits.padStart(width - sign.length, "0") : digits);
  }

  function format(template: string, ...values: unknown[]): string {
    let next = 0;
    return template.replace(/%(?:(\d+)\$)?([-#+ 0,]*)(\d*)(?:\.(\d+))?([^]?)/g, (all, ...parts: string[]) => {
      const [position, flags = "", width, precision, letter = ""] = parts;
      if (letter === "%" || letter === "n") return letter === "%" ? "%" : "\n";
      if (!/[sSbBcCdxXofeE]/.test(letter)) fail(`String.format does not support "${all}"`);
      const at = position ? Number(position) - 1 : next++;
      if (!(at in values)) fail(`String.format has no value for "${all}"`);
      const kind = letter.toLowerCase();
      const plain = convert(
        values[at],
        kind,
        flags,
        Number(width),
        precision ? Number(precision) : undefined,
      );
      const cased = kind === letter ? plain : plain.toUpperCase();
      return flags.includes("-") ? cased.padEnd(Number(width)) : cased.padStart(Number(width));
    });
  }

  Object.assign(String, { format });
}
