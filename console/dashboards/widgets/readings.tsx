import type { ReactNode } from "react";
import type { TextPoint as Point } from "../../../core/contracts/entities.js";
import { Ago } from "../../ui/time.js";
import type { Settings } from "../format.js";
import { keyOf, latestOf, numberOf } from "./entity-data.js";
import { Chrome, Found, Hint, type WidgetProps } from "./parts.js";
import { shownValue } from "./shown-value.js";
import { useEntities } from "./use-entities.js";

const ARC = "M 10 60 A 50 50 0 0 1 110 60";

/** As it was sent, so that "007" and long integers stay what they are, unless decimals are asked for. */
function textOf({ value }: Point, { key, decimals }: Settings<"value">): string {
  const number = decimals === undefined ? undefined : numberOf(value);
  return (
    number?.toLocaleString(undefined, { minimumFractionDigits: decimals, maximumFractionDigits: decimals }) ??
    shownValue(key, value)
  );
}

function Reading({
  widget,
  settings,
  children,
}: WidgetProps<"value"> & { children: (point: Point) => ReactNode }): ReactNode {
  const entities = useEntities(widget.source, { keys: [settings.key] });
  return (
    <Chrome widget={widget} entities={entities}>
      <Found entities={entities}>
        {(row) => {
          const point = latestOf(row, settings.key);
          if (!point)
            return <Hint>{settings.key ? `No value for “${settings.key}” yet.` : "No key is chosen."}</Hint>;
          return (
            <div className="widget-center">
              {children(point)}
              {keyOf(settings.key).type !== "ENTITY_FIELD" && (
                <span className="muted small">
                  <Ago ts={point.ts} />
                </span>
              )}
            </div>
          );
        }}
      </Found>
    </Chrome>
  );
}

export function ValueWidget(props: WidgetProps<"value">): ReactNode {
  return (
    <Reading {...props}>
      {(point) => (
        <p className="widget-value">
          {textOf(point, props.settings)} <small>{props.settings.unit}</small>
        </p>
      )}
    </Reading>
  );
}

export function GaugeWidget(props: WidgetProps<"gauge">): ReactNode {
  const { key, min, max, unit } = props.settings;
  return (
    <Reading {...props}>
      {(point) => {
        const number = numberOf(point.value);
        if (number === undefined) return <Hint>“{point.value}” is not a number.</Hint>;
        const share = Math.min(Math.max((number - min) / (max - min || 1), 0), 1);
        const text = `${textOf(point, props.settings)} ${unit}`.trim();
        return (
          <svg
            className="widget-gauge"
            viewBox="0 2 120 74"
            role="meter"
            aria-label={key}
            aria-valuemin={min}
            aria-valuemax={max}
            aria-valuenow={number}
            aria-valuetext={text}
          >
            <path d={ARC} />
            <path d={ARC} className="filled" pathLength={1} strokeDasharray={`${share} 2`} />
            <text x={60} y={58} fontSize={Math.min(17, 125 / text.length)}>
              {text}
            </text>
            <text x={10} y={74} className="limit">
              {min}
            </text>
            <text x={110} y={74} className="limit">
              {max}
            </text>
          </svg>
        );
      }}
    </Reading>
  );
}
