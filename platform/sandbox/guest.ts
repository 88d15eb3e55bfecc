// Runs inside the sandbox, from its source text: a function here may use nothing outside itself.
import type { GuestJson } from "./guest-json.js";

/** Calls one of the functions in host/host.ts, with JSON values. */
export type AskHost = (name: string, ...args: unknown[]) => unknown;

export function connectHost(send: (request: string) => string): AskHost {
  const { parse, stringify } = JSON;
  return (...request) => {
    const answer = send(stringify(request));
    if (answer[0] === "!") throw new RangeError(answer.slice(1));
    return parse(answer) as unknown;
  };
}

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
 * Gives the function that the host calls for a `plan`: a letter for the reply (a Value or Messages),
 * then one for each argument, as in arguments.ts. The first call compiles the script. A reply that starts with "!" describes an error.
 */
export function createEntries(json: GuestJson): (plan: string) => (...args: unknown[]) => string {
  const { parse, parseMarked, stringify, forget } = json;
  const { isArray } = Array;
  const { apply } = Reflect;
  // oxlint-disable-next-line no-eval -- this is QuickJS's eval, inside the sandbox
  const evaluate = globalThis.eval;
  let script = (source: string, globals: object): void => {
    Object.assign(globalThis, globals);
    script = evaluate(source) as typeof script;
  };

  const decoders: Record<string, (text: string) => unknown> = {
    s: (text) => text,
    e: parseMarked,
    b: (text) => new Uint8Array(parse(text) as number[]),
    y: (text) => Object.defineProperty(parse(text), Symbol.for("kind"), { value: { type: "byte" } }),
    u: () => undefined,
    j(text) {
      try {
        return parse(text);
      } catch {
        return text;
      }
    },
  };

  function valueText(result: unknown): string {
    if (typeof result === "boolean") return result ? "true" : "false";
    if (result instanceof Promise) throw new TypeError("it must return a value, not a promise");
    return stringify(result) ?? "";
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

  const messagesText = (result: unknown): string =>
    isArray(result) ? result.map(messageLines).join("") : messageLines(result);

  return (plan) => {
    const reply = plan[0] === "M" ? messagesText : valueText;
    const decode: ((text: string) => unknown)[] = [];
    for (let i = 1; i < plan.length; i++) decode[i - 1] = decoders[plan[i]!]!;
    // A spread or an iterator would cost as much as a short script.
    return (...args) => {
      try {
        forget();
        for (let i = 0; i < args.length; i++) args[i] = decode[i]!(args[i] as string);
        return reply(apply(script, undefined, args));
      } catch (error) {
        return describe(error);
      }
    };
  };
}
