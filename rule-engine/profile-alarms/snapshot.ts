import { getKey, type JsonValue } from "../../core/json/value.js";
import type { Operand } from "../../core/schemas/predicate.js";
import type { News } from "./sighting.js";
import type { Values } from "./values.js";

export interface Key {
  type: "TIME_SERIES" | "ATTRIBUTE" | "ENTITY_FIELD" | "CONSTANT";
  key: string;
}

const SOURCES = ["CURRENT_DEVICE", "CURRENT_CUSTOMER", "CURRENT_TENANT"];

/** A device's values at one time: those of the news, where there is any, else the latest. */
export class Snapshot {
  constructor(
    readonly ts: number,
    readonly news: News | undefined,
    private readonly values: Values,
    /** Values that are not stored yet, for a look without news. */
    private readonly ahead = news,
  ) {}

  valueOf({ type, key }: Key): JsonValue | undefined {
    const fresh = this.ahead?.type === type ? getKey(this.ahead.values, key) : undefined;
    if (fresh != null) return fresh;
    const { values } = this;
    if (type === "TIME_SERIES") return values.readings.get(key)?.value;
    return type === "ATTRIBUTE" ? values.attribute(0, key) : getKey(values.fields, key);
  }

  /** The attribute that a dynamic value names. With `inherit`, the customer's or the tenant's stands in. */
  dynamic(source: Operand["dynamicValue"]): unknown {
    // No user is behind a reading, so the default value counts.
    if (!source?.sourceType || !source.sourceAttribute || source.sourceType === "CURRENT_USER")
      return undefined;
    const [key, first] = [source.sourceAttribute, SOURCES.indexOf(source.sourceType)];
    for (let at = first; at < (source.inherit ? SOURCES.length : first + 1); at++) {
      const value = at === 0 ? this.valueOf({ type: "ATTRIBUTE", key }) : this.values.attribute(at, key);
      if (value != null) return value;
    }
    return undefined;
  }

  /** An attribute that `cast` cannot read counts as missing. */
  operand<T>(operand: Operand, cast: (value: unknown) => T | undefined): T | undefined {
    return cast(this.dynamic(operand.dynamicValue)) ?? cast(operand.userValue ?? operand.defaultValue);
  }
}
