const MOST_KEPT = 256;
/** Each holds memory outside the heap until it is collected, so one call may not make thousands. */
const MOST_MADE_IN_A_CALL = 100;

const kept = new Map<string, object>();
let made = 0;

export function renewAllowance(): void {
  made = 0;
}

/** Keeps what is slow to make. Scripts choose the keys, so the oldest goes. */
export function cached<T extends object>(parts: unknown[], make: () => T): T {
  const key = JSON.stringify(parts);
  let value = kept.get(key) as T | undefined;
  if (value) return value;
  if (++made > MOST_MADE_IN_A_CALL)
    throw new Error(`one call may use ${MOST_MADE_IN_A_CALL} different locales, zones and formats`);
  kept.set(key, (value = make()));
  if (kept.size > MOST_KEPT) kept.delete(kept.keys().next().value!);
  return value;
}

/** Not the server's own, so that a script gives the same result everywhere. */
export const DEFAULT_LOCALE = "en-US";

/** Intl would answer an unknown locale in the server's language. */
export function knownLocale(locales: unknown): string {
  const wanted = [locales ?? []].flat() as string[];
  if (wanted.length === 0 || wanted[0] === "default") return DEFAULT_LOCALE;
  return cached(["locale", wanted], () => {
    try {
      const known = Intl.DateTimeFormat.supportedLocalesOf(wanted);
      if (known.length > 0) return known;
    } catch {
      // A malformed tag is refused like an unknown one.
    }
    throw new Error(`"${wanted.join()}" is not a known locale; write one such as "de-DE"`);
  })[0]!;
}

export const dateFormat = (locale: string, options: Intl.DateTimeFormatOptions): Intl.DateTimeFormat =>
  cached(["date", locale, options], () => new Intl.DateTimeFormat(locale, options));
