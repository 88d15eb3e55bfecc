import { useSyncExternalStore } from "react";

export type Theme = "light" | "dark";

const KEY = "tidegate.theme";
const prefersDark = matchMedia("(prefers-color-scheme: dark)");
const listeners = new Set<() => void>();

function currentTheme(): Theme {
  const chosen = localStorage.getItem(KEY);
  if (chosen === "light" || chosen === "dark") return chosen;
  return prefersDark.matches ? "dark" : "light";
}

function apply(): void {
  document.documentElement.dataset.theme = currentTheme();
  for (const listener of listeners) listener();
}

/** Follows the system until the user chooses. */
export function startTheme(): void {
  apply();
  prefersDark.addEventListener("change", apply);
}

export function setTheme(theme: Theme): void {
  localStorage.setItem(KEY, theme);
  apply();
}

function subscribe(listener: () => void): () => void {
  listeners.add(listener);
  return () => listeners.delete(listener);
}

export const useTheme = (): Theme => useSyncExternalStore(subscribe, currentTheme);

/** A token's value, for a canvas, which cannot read CSS variables. */
export const themeColor = (token: string): string =>
  getComputedStyle(document.documentElement).getPropertyValue(token).trim();
