import type { TokenPair as Tokens } from "../../core/contracts/accounts.js";

const KEY = "tidegate.tokens";
const listeners = new Set<() => void>();

/** Kept in local storage, so that all tabs share one sign-in. */
export function currentTokens(): Tokens | undefined {
  try {
    return (JSON.parse(localStorage.getItem(KEY) ?? "null") as Tokens | null) ?? undefined;
  } catch {
    return undefined;
  }
}

export function setTokens(tokens: Tokens | undefined): void {
  if (tokens) localStorage.setItem(KEY, JSON.stringify(tokens));
  else localStorage.removeItem(KEY);
  for (const listener of listeners) listener();
}

export function onTokensChange(listener: () => void): () => void {
  listeners.add(listener);
  addEventListener("storage", listener);
  return () => {
    listeners.delete(listener);
    removeEventListener("storage", listener);
  };
}

/** Whose tokens they are. It stays the same through a refresh. */
export function signedInAs(): string | undefined {
  try {
    const claims = currentTokens()?.token.split(".")[1]?.replaceAll("-", "+").replaceAll("_", "/");
    return claims && (JSON.parse(atob(claims)) as { userId: string }).userId;
  } catch {
    return undefined;
  }
}
