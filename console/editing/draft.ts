import { useEffect, useState } from "react";
import { queryClient } from "../api/queries.js";
import { canUndo, type History, undone, withVersion } from "./history.js";

export interface Draft<T> {
  value: T;
  isChanged: boolean;
  canUndo: boolean;
  /** Edits with one `topic` in quick succession, such as typing or dragging, are undone as one. */
  edit: (change: (value: T) => T, topic?: string) => void;
  undo: () => void;
  discard: () => void;
}

queryClient.setQueryDefaults(["draft"], { gcTime: 86_400_000, structuralSharing: false });

/** Unsaved changes. They wait in the query cache while the user looks at other pages, and go at sign-out. */
export function useDraft<T>(name: string, saved: T): Draft<T> {
  const [history, setHistory] = useState(
    () => queryClient.getQueryData<History<T>>(["draft", name]) ?? { versions: [] },
  );
  const isChanged = history.versions.length > 0;
  useEffect(() => {
    if (!isChanged) return queryClient.removeQueries({ queryKey: ["draft", name] });
    queryClient.setQueryData(["draft", name], history);
    const warn = (event: Event): void => event.preventDefault();
    addEventListener("beforeunload", warn);
    return () => removeEventListener("beforeunload", warn);
  }, [name, history, isChanged]);
  return {
    value: history.versions.at(-1) ?? saved,
    isChanged,
    canUndo: canUndo(history),
    edit(change, topic) {
      const at = Date.now();
      setHistory((before) => withVersion(before, change(before.versions.at(-1) ?? saved), { topic, at }));
    },
    undo: () => setHistory(undone),
    discard: () => {
      // At once, since the editor may close before its effect runs.
      queryClient.removeQueries({ queryKey: ["draft", name] });
      setHistory({ versions: [] });
    },
  };
}

export const hasDraft = (name: string): boolean => queryClient.getQueryData(["draft", name]) !== undefined;
