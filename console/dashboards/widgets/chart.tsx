import { type ReactNode, useState } from "react";
import type { EntityData as EntityRow } from "../../../core/contracts/entities.js";
import { Button } from "../../ui/button.js";
import type { ChartSeries, TimeRange } from "../../ui/time-chart.js";
import { useNow } from "../../ui/time.js";
import { named, numberOf, pointsOf, seriesCommand } from "./entity-data.js";
import { FittedChart } from "./fitted-chart.js";
import { Chrome, Found, Hint, type WidgetProps } from "./parts.js";
import { useEntities } from "./use-entities.js";

const MOST_ENTITIES = 10;

const seriesOf = (rows: EntityRow[], keys: string[]): ChartSeries[] =>
  rows.flatMap((row) =>
    keys.map((key) => ({
      label: rows.length === 1 ? key : `${named(row).entityName} ${keys.length > 1 ? key : ""}`.trim(),
      points: pointsOf(row, key).flatMap(({ ts, value }): ChartSeries["points"] => {
        const number = numberOf(value);
        return number === undefined ? [] : [[ts, number]];
      }),
    })),
  );

export function ChartWidget({ widget, settings: { keys, minutes } }: WidgetProps<"chart">): ReactNode {
  const now = useNow(5000);
  const [zoom, setZoom] = useState<TimeRange>();
  const command = seriesCommand(keys, minutes);
  const entities = useEntities(widget.source, {
    pageSize: MOST_ENTITIES,
    series: keys.length > 0 ? command : undefined,
    // Live points are raw, so the averages are read anew before those push them out.
    round: command.interval && Math.floor(now / 300_000),
  });
  const reset = zoom && <Button onClick={() => setZoom(undefined)}>Back to live</Button>;
  return (
    <Chrome widget={widget} entities={entities} tools={reset}>
      <Found entities={entities}>
        {(_first, rows) => {
          const series = seriesOf(rows, keys).filter(({ points }) => points.length > 0);
          if (series.length === 0)
            return (
              <Hint>
                {keys.length > 0 ? `No numbers in the last ${minutes} minutes.` : "No keys are chosen."}
              </Hint>
            );
          const end = Date.now();
          return (
            <FittedChart
              key={series.length}
              series={series}
              range={zoom ?? [end - command.timeWindow, end]}
              onZoom={setZoom}
            />
          );
        }}
      </Found>
    </Chrome>
  );
}
