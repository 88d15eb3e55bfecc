import type { ReactNode } from "react";
import type { Reading } from "../api/live.js";
import { Ago } from "../ui/time.js";

const SHORT_VALUE = 9;

export const isNumeric = (value: string | null): value is string =>
  /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i.test(value ?? "") && Number.isFinite(Number(value));

interface ReadingTilesProps {
  readings: [key: string, reading: Reading][];
  /** With these, the tile of a number switches its chart on and off. */
  charts?: { shown: string[]; toggle: (key: string) => void };
}

export function ReadingTiles({ readings, charts }: ReadingTilesProps): ReactNode {
  return (
    <div className="tiles readings" role="group" aria-label="Latest values">
      {readings.map(([key, { ts, value }]) => {
        const content = (
          <>
            <span title={key}>{key}</span>
            <strong className={value.length > SHORT_VALUE ? "long" : undefined} title={value}>
              {value}
            </strong>
            <span>
              <Ago ts={ts} />
            </span>
          </>
        );
        return charts && (isNumeric(value) || charts.shown.includes(key)) ? (
          <button
            key={key}
            type="button"
            className="card tile"
            aria-pressed={charts.shown.includes(key)}
            onClick={() => charts.toggle(key)}
          >
            {content}
          </button>
        ) : (
          <div key={key} className="card tile">
            {content}
          </div>
        );
      })}
    </div>
  );
}
