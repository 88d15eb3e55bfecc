// Runs inside the sandbox, from its source text: a function here may use nothing outside itself.
import type { Operators, TbelMap } from "./guest-operators.js";

/** TBEL's functions for rounding, text, collections and geofences. */
export function installHelpers({ isMap, text, kindOf }: Operators): void {
  const shift = (value: number, places: number): number => {
    const [digits, exponent] = value.toExponential().split("e");
    return Number(`${digits}e${Number(exponent) + places}`);
  };
  /** Rounds the decimal digits, not the double: 0.345 becomes 0.35. */
  const toFixed = (value: number, places: number): number =>
    Math.sign(value) * shift(Math.round(shift(Math.abs(value), places)), -places);

  function toFlatMap(map: TbelMap, ...options: unknown[]): TbelMap {
    const excluded = (options.find(Array.isArray) ?? []) as string[];
    const flat: [string, unknown][] = [];
    const visit = (value: unknown, path: string[]): void => {
      if (value instanceof Set) visit([...value], path);
      else if (isMap(value) || Array.isArray(value)) {
        for (const [key, item] of Object.entries(value))
          if (!excluded.includes(key)) visit(item, [...path, key]);
      } else {
        const last = path.slice(/^\d+$/.test(path.at(-1) ?? "") ? -2 : -1);
        flat.push([(options.includes(false) ? last : path).join("."), value]);
      }
    };
    visit(map, []);
    return Object.fromEntries(flat);
  }

  /** Rings may be nested to any depth; one inside another is a hole. */
  function isInsidePolygon(latitude: number, longitude: number, perimeter: string): boolean {
    const crossings = (shape: unknown[][]): number => {
      if (Array.isArray(shape[0]?.[0]))
        return shape.reduce((sum, ring) => sum + crossings(ring as unknown[][]), 0);
      const ring = shape.map((point) => point.map(Number) as [number, number]);
      return ring.filter(([x1, y1], at) => {
        const [x2, y2] = ring.at(at - 1)!;
        return (
          y1 > longitude !== y2 > longitude && latitude < x1 + ((longitude - y1) * (x2 - x1)) / (y2 - y1)
        );
      }).length;
    };
    return crossings(JSON.parse(perimeter) as unknown[][]) % 2 === 1;
  }

  function isInsideCircle(latitude: number, longitude: number, perimeter: string): boolean {
    const circle = JSON.parse(perimeter) as Record<"latitude" | "longitude" | "radius", number> & TbelMap;
    const unit = text(circle.radiusUnit ?? "METER");
    const metres = { METER: 1, KILOMETER: 1000, FOOT: 0.3048, MILE: 1609.344, NAUTICAL_MILE: 1852 }[unit];
    if (!metres) throw new Error(`"${unit}" is not a radius unit`);
    const cos = (degrees: number): number => Math.cos((degrees * Math.PI) / 180);
    const across = cos(latitude) * cos(circle.latitude) * (1 - cos(longitude - circle.longitude));
    const haversine = (1 - cos(latitude - circle.latitude) + across) / 2;
    return 2 * 6_371_008.8 * Math.asin(Math.sqrt(haversine)) < circle.radius * metres;
  }

  const radixIf = (pattern: RegExp, radix: number) => (value: unknown) =>
    pattern.test(text(value)) ? radix : -1;

  Object.assign(globalThis, {
    toFixed,
    toInt: (value: number) => toFixed(value, 0),
    padStart: (value: unknown, length: number, pad: unknown) => text(value).padStart(length, text(pad)),
    padEnd: (value: unknown, length: number, pad: unknown) => text(value).padEnd(length, text(pad)),
    isBinary: radixIf(/^[01]+$/, 2),
    isOctal: radixIf(/^[0-7]+$/, 8),
    isDecimal: radixIf(/^[+-]?\d+(\.\d+)?(e[+-]?\d+)?$/i, 10),
    isHexadecimal: radixIf(/^-?(0x)?[\da-f]+$/i, 16),
    toFlatMap,
    isInsidePolygon,
    isInsideCircle,
    isMap,
    isList: (value: unknown) => Array.isArray(value) && !kindOf(value)?.isFixed,
    isArray: (value: unknown) => kindOf(value)?.isFixed === true,
    isSet: (value: unknown) => value instanceof Set,
    newSet: () => new Set(),
    toSet: (list: unknown[]) => new Set(list),
    raiseError(message: unknown) {
      throw new Error(text(message));
    },
  });
}
