import { useSyncExternalStore } from "react";
import { Signal } from "../api/signal.js";

export type Theme = "light" | "dark";

const KEY = "tidegate.theme";
const prefersDark = matchMedia("(prefers-color-scheme: dark)");
const changes = new Signal();

function currentTheme(): Theme {
  const chosen = localStorage.getItem(KEY);
  if (chosen === "light" || chosen === "dark") return chosen;
  return prefersDark.matches ? "dark" : "light";
}

function apply(): void {
  document.documentElement.dataset.theme = currentTheme();
  changes.notify();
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

export const useTheme = (): Theme => useSyncExternalStore(changes.subscribe, currentTheme);

/** A token's value, for a canvas, which cannot read CSS variables. */
export const themeColor = (token: string): string =>
  getComputedStyle(document.documentElement).getPropertyValue(token).trim();
