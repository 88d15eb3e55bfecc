import {
  BellRing,
  ChartLine,
  Gauge,
  Hash,
  History,
  type LucideIcon,
  Send,
  Table,
  Text,
  ToggleRight,
} from "lucide-react";
import type { Action, Source, WidgetType } from "../format.js";

export interface Offer {
  name: string;
  about: string;
  icon: LucideIcon;
  size: [width: number, height: number];
  /** "none" where the widget can do without. The first is the default. */
  sources: (Source["kind"] | "none")[];
  /** Where it has room for actions. */
  triggers: Action["on"][];
}

const ONE: Pick<Offer, "sources" | "triggers"> = { sources: ["entity", "state"], triggers: ["header"] };
const IN_TABLE: Offer["triggers"] = ["row", "cell", "header"];

export const CATALOG: Record<WidgetType, Offer> = {
  value: { ...ONE, name: "Value", about: "The latest value of one key.", icon: Hash, size: [3, 3] },
  gauge: { ...ONE, name: "Gauge", about: "A number between two limits.", icon: Gauge, size: [3, 3] },
  chart: {
    ...ONE,
    name: "Chart",
    about: "Keys over time, of up to ten entities.",
    icon: ChartLine,
    size: [6, 5],
    sources: ["entity", "state", "type", "related"],
  },
  entityTable: {
    name: "Entity table",
    about: "A row for each entity, with its latest values.",
    icon: Table,
    size: [6, 5],
    sources: ["type", "related", "entity", "state"],
    triggers: IN_TABLE,
  },
  timeseriesTable: {
    ...ONE,
    name: "Time-series table",
    about: "One entity's readings, newest first.",
    icon: History,
    size: [6, 5],
    triggers: IN_TABLE,
  },
  alarmTable: {
    name: "Alarm table",
    about: "Alarms to acknowledge and clear.",
    icon: BellRing,
    size: [6, 5],
    sources: ["none", "entity", "state"],
    triggers: IN_TABLE,
  },
  rpcSwitch: {
    ...ONE,
    name: "RPC switch",
    about: "Sends true or false to a device.",
    icon: ToggleRight,
    size: [3, 3],
  },
  rpcButton: {
    ...ONE,
    name: "RPC button",
    about: "Sends one command, and shows the answer.",
    icon: Send,
    size: [3, 3],
  },
  markdown: {
    name: "Markdown card",
    about: "Text with live values and links to actions.",
    icon: Text,
    size: [6, 3],
    sources: ["none", "entity", "state"],
    triggers: ["element", "header"],
  },
};
