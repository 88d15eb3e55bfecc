import { useEffect, useMemo, useState } from "react";
import type { TraceStep } from "../../core/contracts/rules.js";

export interface Playback {
  path: TraceStep[];
  /** The part of it that is lit by now. */
  shown: TraceStep[];
  play: (path: TraceStep[]) => void;
}

const STEP_MS = 300;
const MOST_TICKS = 20;

/** Reveals a path node by node; a long one in larger strides. */
export function usePlayback(): Playback {
  const [{ path, count }, setState] = useState({ path: [] as TraceStep[], count: 0 });
  useEffect(() => {
    if (count >= path.length) return;
    const timer = setTimeout(
      () => setState({ path, count: count + Math.ceil(path.length / MOST_TICKS) }),
      STEP_MS,
    );
    return () => clearTimeout(timer);
  }, [path, count]);
  return {
    path,
    shown: useMemo(() => path.slice(0, count), [path, count]),
    play: (next) => setState({ path: next, count: 1 }),
  };
}
