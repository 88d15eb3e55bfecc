// Runs inside the sandbox, from its source text: a function here may use nothing outside itself.
import type { GuestJson } from "./guest-json.js";

/** This build of QuickJS gives a signed result from `BigInt.asUintN`. */
export function repairBigInt(): void {
  BigInt.asUintN = (bits, value) => value & ((1n << BigInt(bits)) - 1n);
}

export function installDecoders(): void {
  function decodeToString(bytes: ArrayLike<number> | string): string {
    if (typeof bytes === "string") return bytes;
    const unsigned = Uint8Array.from(bytes);
    let latin1 = "";
    for (let at = 0; at < unsigned.length; at += 4096) {
      latin1 += String.fromCharCode(...unsigned.subarray(at, at + 4096));
    }
    try {
      return decodeURIComponent(escape(latin1));
    } catch {
      return latin1;
    }
  }
  const decodeToJson = (bytes: ArrayLike<number>): unknown => JSON.parse(decodeToString(bytes));
  Object.assign(globalThis, { decodeToString, decodeToJson });
}

/**
 * The one function that the host calls. `plan` is a letter for the action (Compile, Value, Messages),
 * then one for each argument, as in arguments.ts. A reply that starts with "!" describes an error.
 */
export function createEntry(json: GuestJson): (plan: string, ...args: unknown[]) => string {
  const { parse, parseMarked, stringify, forget } = json;
  const { isArray } = Array;
  // oxlint-disable-next-line no-eval -- this is QuickJS's eval, inside the sandbox
  const evaluate = globalThis.eval;
  let script: (...args: unknown[]) => unknown;

  function decode(kind: string | undefined, text: string): unknown {
    if (kind === "s") return text;
    if (kind === "e") return parseMarked(text);
    if (kind === "b") return new Uint8Array(parse(text) as number[]);
    if (kind === "u") return undefined;
    try {
      return parse(text);
    } catch {
      return text;
    }
  }

  /** Two lines, so that the host need not parse the data. */
  function messageLines(item: unknown): string {
    if (typeof item !== "object" || item === null || isArray(item)) {
      throw new TypeError("it must return an object such as {msg, metadata, msgType}");
    }
    const { msg, metadata, msgType, dataType } = item as Record<string, unknown>;
    const isBare = metadata === undefined && msgType === undefined && dataType === undefined;
    return (isBare ? "" : stringify({ metadata, msgType, dataType })) + "\n" + (stringify(msg) ?? "") + "\n";
  }

  function describe(error: unknown): string {
    const isError = error instanceof Error;
    const text = isError || typeof error === "string" ? String(error) : stringify(error);
    return `!${stringify([text?.slice(0, 1000), isError ? String(error.stack).slice(0, 2000) : ""])}`;
  }

  return (plan, ...args) => {
    try {
      forget();
      for (let i = 0; i < args.length; i++) args[i] = decode(plan[i + 1], args[i] as string);
      if (plan[0] === "C") {
        Object.assign(globalThis, args[1]);
        script = evaluate(args[0] as string) as typeof script;
        return "";
      }
      const result = script(...args);
      if (plan[0] === "M") return isArray(result) ? result.map(messageLines).join("") : messageLines(result);
      if (typeof result === "boolean") return result ? "true" : "false";
      if (result instanceof Promise) throw new TypeError("it must return a value, not a promise");
      return stringify(result) ?? "";
    } catch (error) {
      return describe(error);
    }
  };
}
