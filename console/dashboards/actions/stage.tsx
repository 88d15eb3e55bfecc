import { type ReactNode, useMemo, useRef, useState } from "react";
import { useLocation } from "wouter";
import { useLocationProperty } from "wouter/use-browser-location";
import { messageOf } from "../../api/client.js";
import { reload } from "../../api/queries.js";
import type { User } from "../../api/types.js";
import { themeColor } from "../../shell/theme.js";
import { useUser } from "../../shell/user.js";
import { toast } from "../../ui/toast.js";
import type { Action, Layout, State } from "../format.js";
import type { ActionRun, Params } from "../frame/protocol.js";
import { readPlace, searchOf, withEntity } from "../place.js";
import { type Trigger, ViewContext } from "../view.js";
import { ActionFrame } from "./action-frame.js";
import type { Controls } from "./page-calls.js";

/** Nothing tells when a script is done, so its frame stays until newer ones push it out. */
const MOST_FRAMES = 5;
const THEME = [
  "color-scheme",
  "--surface",
  "--text",
  "--muted",
  "--border-strong",
  "--accent",
  "--on-accent",
  "--bad",
  "--bad-soft",
];

/** The state and parameters in the URL. The state is absent if the dashboard has none of that id. */
export function usePlace({ states }: Layout): {
  state: State | undefined;
  params: Params;
  go: Controls["go"];
} {
  const [path, navigate] = useLocation();
  // Wouter's own hook decodes the query once too often for a parameter that holds a percent sign.
  const search = useLocationProperty(() => location.search);
  const place = useMemo(() => readPlace(search), [search]);
  return {
    state: place.state === undefined ? states[0] : states.find(({ id }) => id === place.state),
    params: place.params,
    go(state, params, isNewEntry) {
      if (state && !states.some(({ id }) => id === state))
        throw new Error(`The dashboard has no state “${state}”.`);
      navigate(path + searchOf({ state, params }), { replace: !isNewEntry });
    },
  };
}

/** The claims that ThingsBoard's scripts know, without the token that they come from. */
function claimsOf({
  id,
  email,
  authority,
  firstName,
  lastName,
  tenantId,
  customerId,
}: User): ActionRun["currentUser"] {
  const ids = { userId: id.id, tenantId: tenantId.id, customerId: customerId.id };
  return { ...ids, sub: email, authority, scopes: [authority], firstName, lastName };
}

function triggerFields({
  event,
  entity,
  entities,
  additionalParams = {},
}: Trigger): Omit<ActionRun, "script" | "html" | "currentUser" | "stateId" | "stateParams" | "theme"> {
  const { type = "click", clientX, clientY, button, altKey, ctrlKey, metaKey, shiftKey } = event ?? {};
  return {
    event: { type, clientX, clientY, button, altKey, ctrlKey, metaKey, shiftKey },
    entityId: entity?.entityId,
    entityName: entity?.entityName,
    entityLabel: entity?.entityLabel,
    additionalParams,
    datasources: entities.map(({ entityId, ...names }) => ({
      ...names,
      entityId: entityId.id,
      entityType: entityId.entityType,
    })),
  };
}

/** Gives widgets the state's parameters, and runs their actions. */
export function Stage({ layout, children }: { layout: Layout; children: ReactNode }): ReactNode {
  const user = useUser();
  const { state, params, go } = usePlace(layout);
  const [revision, setRevision] = useState(0);
  const [frames, setFrames] = useState<{ id: number; name: string; run: ActionRun }[]>([]);
  const lastId = useRef(0);

  const refresh = (): void => {
    setRevision((before) => before + 1);
    void reload();
  };
  const run = ({ name, type, script, html, ...action }: Action, trigger: Trigger): void => {
    if (type === "state") {
      try {
        return go(action.state, withEntity(params, action.param, trigger.entity), true);
      } catch (error) {
        return toast(messageOf(error), "bad");
      }
    }
    const frame = {
      id: ++lastId.current,
      name,
      run: {
        ...triggerFields(trigger),
        script,
        html,
        currentUser: claimsOf(user),
        stateId: state?.id ?? "",
        stateParams: params,
        theme: Object.fromEntries(THEME.map((token) => [token, themeColor(token)])),
      },
    };
    setFrames((others) => [...others, frame].slice(-MOST_FRAMES));
  };
  return (
    <>
      <ViewContext value={{ params, revision, run }}>{children}</ViewContext>
      {frames.map(({ id, ...frame }) => (
        <ActionFrame
          key={id}
          {...frame}
          go={go}
          refresh={refresh}
          onEnd={() => setFrames((all) => all.filter((other) => other.id !== id))}
        />
      ))}
    </>
  );
}
