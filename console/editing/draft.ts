import { useEffect, useState } from "react";
import { queryClient } from "../api/queries.js";

interface History<T> {
  /** Oldest first; the last is the draft. Empty while nothing is changed. */
  versions: T[];
  lastEdit?: { topic: string | undefined; at: number };
}

export interface Draft<T> {
  value: T;
  isChanged: boolean;
  /** Edits with one `topic` in quick succession, such as typing or dragging, are undone as one. */
  edit: (change: (value: T) => T, topic?: string) => void;
  undo: () => void;
  discard: () => void;
}

const MOST_VERSIONS = 100;
const PAUSE_MS = 1000;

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
    edit(change, topic) {
      const at = Date.now();
      setHistory(({ versions, lastEdit }) => {
        const continues = topic !== undefined && topic === lastEdit?.topic && at - lastEdit.at < PAUSE_MS;
        const earlier = continues ? versions.slice(0, -1) : versions.slice(1 - MOST_VERSIONS);
        return { versions: [...earlier, change(versions.at(-1) ?? saved)], lastEdit: { topic, at } };
      });
    },
    undo: () => setHistory(({ versions }) => ({ versions: versions.slice(0, -1) })),
    discard: () => {
      // At once, since the editor may close before its effect runs.
      queryClient.removeQueries({ queryKey: ["draft", name] });
      setHistory({ versions: [] });
    },
  };
}

export const hasDraft = (name: string): boolean => queryClient.getQueryData(["draft", name]) !== undefined;
