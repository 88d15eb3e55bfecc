import type { AttributeScope } from "../../core/entity.js";
import { getKey, type JsonValue } from "../../core/json/value.js";
import type { Operand } from "../../core/schemas/predicate.js";
import type { News } from "./sighting.js";
import { isOlder, type Moment } from "./state.js";

export interface Key {
  type: "TIME_SERIES" | "ATTRIBUTE" | "ENTITY_FIELD" | "CONSTANT";
  key: string;
}

type Timed = Moment & { value: JsonValue };

/** The values of one entity that rules ask for: those stored, and then those that the batch brings. */
export class Values {
  readonly readings = new Map<string, Timed>();
  fields: Record<string, string | null> = {};
  private readonly attributes = new Map<string, Partial<Record<AttributeScope, Timed>>>();

  get(scope: AttributeScope | null, key: string): Timed | undefined {
    return scope ? this.attributes.get(key)?.[scope] : this.readings.get(key);
  }

  /** Without a scope it is a reading. A newer value stays. */
  set(scope: AttributeScope | null, key: string, timed: Timed): void {
    if (isOlder(timed, this.get(scope, key))) return;
    if (scope) this.attributes.set(key, { ...this.attributes.get(key), [scope]: timed });
    else this.readings.set(key, timed);
  }

  remove(scope: AttributeScope, key: string, ts: number): void {
    if (isOlder({ ts, rankTs: ts }, this.get(scope, key))) return;
    delete this.attributes.get(key)?.[scope];
  }

  attribute(key: string): JsonValue | undefined {
    const scopes = this.attributes.get(key);
    return (scopes?.SERVER_SCOPE ?? scopes?.SHARED_SCOPE ?? scopes?.CLIENT_SCOPE)?.value;
  }
}

export type Owners = [device: Values, customer: Values | undefined, tenant: Values];

const SOURCES = ["CURRENT_DEVICE", "CURRENT_CUSTOMER", "CURRENT_TENANT"];

/** A device's values at one time: those of the news, where there is any, else the latest. */
export class Snapshot {
  constructor(
    readonly ts: number,
    readonly news: News | undefined,
    private readonly owners: Owners,
  ) {}

  valueOf({ type, key }: Key): JsonValue | undefined {
    const fresh = this.news?.type === type ? getKey(this.news.values, key) : undefined;
    if (fresh != null) return fresh;
    const own = this.owners[0];
    if (type === "TIME_SERIES") return own.readings.get(key)?.value;
    return type === "ATTRIBUTE" ? own.attribute(key) : getKey(own.fields, key);
  }

  /** The attribute that a dynamic value names. With `inherit`, the customer's or the tenant's stands in. */
  dynamic(source: Operand["dynamicValue"]): unknown {
    // No user is behind a reading, so the default value counts.
    if (!source?.sourceType || !source.sourceAttribute || source.sourceType === "CURRENT_USER")
      return undefined;
    const [key, first] = [source.sourceAttribute, SOURCES.indexOf(source.sourceType)];
    for (let at = first; at < (source.inherit ? SOURCES.length : first + 1); at++) {
      const value = at === 0 ? this.valueOf({ type: "ATTRIBUTE", key }) : this.owners[at]?.attribute(key);
      if (value != null) return value;
    }
    return undefined;
  }

  /** An attribute that `cast` cannot read counts as missing. */
  operand<T>(operand: Operand, cast: (value: unknown) => T | undefined): T | undefined {
    return cast(this.dynamic(operand.dynamicValue)) ?? cast(operand.userValue ?? operand.defaultValue);
  }
}
