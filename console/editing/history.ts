export interface History<T> {
  /** Oldest first; the last is the draft. Empty while nothing is changed. */
  versions: T[];
  /** Older versions were dropped, so the first one cannot be undone. */
  isCut?: boolean;
  lastEdit?: { topic: string | undefined; at: number };
}

const MOST_UNDOS = 100;
const PAUSE_MS = 1000;

export function withVersion<T>(
  { versions, isCut = false, lastEdit }: History<T>,
  version: T,
  edit: NonNullable<History<T>["lastEdit"]>,
): History<T> {
  const continues =
    edit.topic !== undefined && edit.topic === lastEdit?.topic && edit.at - lastEdit.at < PAUSE_MS;
  const earlier = continues ? versions.slice(0, -1) : versions.slice(-MOST_UNDOS);
  return { versions: [...earlier, version], isCut: isCut || earlier.length === MOST_UNDOS, lastEdit: edit };
}

export const canUndo = <T>({ versions, isCut }: History<T>): boolean => versions.length > (isCut ? 1 : 0);

export const undone = <T>(history: History<T>): History<T> =>
  canUndo(history) ? { versions: history.versions.slice(0, -1), isCut: history.isCut ?? false } : history;
