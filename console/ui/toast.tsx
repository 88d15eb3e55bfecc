import { type ReactNode, useEffect, useRef, useSyncExternalStore } from "react";
import { Signal } from "../api/signal.js";

interface Toast {
  id: number;
  text: string;
  tone: "good" | "bad";
}

const MOST_TOASTS = 3;
const changes = new Signal();
let toasts: Toast[] = [];
let lastId = 0;

function show(next: Toast[]): void {
  toasts = next;
  changes.notify();
}

export function toast(text: string, tone: Toast["tone"] = "good"): void {
  const id = ++lastId;
  show([...toasts, { id, text, tone }].slice(-MOST_TOASTS));
  setTimeout(() => show(toasts.filter((other) => other.id !== id)), tone === "bad" ? 10_000 : 3500);
}

export function Toasts(): ReactNode {
  const shown = useSyncExternalStore(changes.subscribe, () => toasts);
  const region = useRef<HTMLDivElement>(null);
  // Opened anew as a popover, so that it lies over any dialog.
  useEffect(() => {
    region.current?.togglePopover?.(false);
    region.current?.togglePopover?.(true);
  }, [shown]);
  return (
    <div className="toasts" popover="manual" aria-live="polite" ref={region}>
      {shown.map(({ id, text, tone }) => (
        <p key={id} className={`toast ${tone}`} role={tone === "bad" ? "alert" : "status"}>
          {text}
        </p>
      ))}
    </div>
  );
}
