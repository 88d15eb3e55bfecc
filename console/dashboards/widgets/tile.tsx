import type { ComponentProps, ComponentType, CSSProperties, ReactNode } from "react";
import { messageOf } from "../../api/client.js";
import { Notice } from "../../ui/states.js";
import { checked, isWidgetType, SETTINGS, type Widget, type WidgetType } from "../format.js";
import { AlarmTable } from "./alarms.js";
import { MarkdownCard } from "./card.js";
import { ChartWidget } from "./chart.js";
import { RpcButton, RpcSwitch } from "./commands.js";
import type { WidgetProps } from "./parts.js";
import { GaugeWidget, ValueWidget } from "./readings.js";
import { EntityTable, TimeseriesTable } from "./tables.js";

const VIEWS: { [Type in WidgetType]: ComponentType<WidgetProps<Type>> } = {
  value: ValueWidget,
  gauge: GaugeWidget,
  chart: ChartWidget,
  entityTable: EntityTable,
  timeseriesTable: TimeseriesTable,
  alarmTable: AlarmTable,
  rpcSwitch: RpcSwitch,
  rpcButton: RpcButton,
  markdown: MarkdownCard,
};

/** A widget that cannot be read says why, and leaves the others working. */
function contentOf(widget: Widget): ReactNode {
  try {
    if (!isWidgetType(widget.type))
      throw new Error(`This release has no widget of the type “${widget.type}”.`);
    const settings = checked<object>(
      SETTINGS[widget.type],
      widget.settings,
      "This widget's settings are not valid",
    );
    const View = VIEWS[widget.type] as ComponentType<{ widget: Widget; settings: object }>;
    return <View widget={widget} settings={settings} />;
  } catch (error) {
    return <Notice tone="bad">{messageOf(error)}</Notice>;
  }
}

export function Tile({
  widget,
  children,
  ...rest
}: { widget: Widget } & ComponentProps<"section">): ReactNode {
  const size = { "--width": widget.width, "--height": widget.height } as CSSProperties;
  return (
    <section
      className={`card widget ${widget.width <= 3 ? "narrow" : ""}`}
      style={size}
      aria-label={widget.title || widget.id}
      {...rest}
    >
      {children}
      {contentOf(widget)}
    </section>
  );
}
