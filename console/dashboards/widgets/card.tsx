import type { ReactNode } from "react";
import type { EntityData as EntityRow } from "../../../core/contracts/entities.js";
import { displayText } from "../../api/json.js";
import { valueAt } from "../place.js";
import { useView } from "../view.js";
import { Markdown, placeholdersIn } from "./markdown.js";
import { actionsOn, Chrome, Found, wholeWidget, type WidgetProps } from "./parts.js";
import { shownLatest } from "./shown-value.js";
import { useEntities } from "./use-entities.js";

const PARAMS = "params.";

const keyFor = (name: string): string =>
  name === "entityName" ? "field:name" : name === "entityLabel" ? "field:label" : name;

export function MarkdownCard({ widget, settings: { text } }: WidgetProps<"markdown">): ReactNode {
  const { params, run } = useView();
  const keys = placeholdersIn(text)
    .filter((name) => !name.startsWith(PARAMS))
    .map(keyFor);
  const entities = useEntities(widget.source, { keys });
  const card = (row?: EntityRow): ReactNode => (
    <Markdown
      text={text}
      valueOf={(name) =>
        name.startsWith(PARAMS)
          ? displayText(valueAt(params, name.slice(PARAMS.length)) ?? "–")
          : ((row && shownLatest(row, keyFor(name))) ?? "–")
      }
      actionFor={(name) => {
        const action = actionsOn(widget, "element").find((candidate) => candidate.name === name);
        return action && ((event) => run(action, { ...wholeWidget(entities), event }));
      }}
    />
  );
  return (
    <Chrome widget={widget} entities={entities}>
      {widget.source ? <Found entities={entities}>{card}</Found> : card()}
    </Chrome>
  );
}
