import { config } from "rxjs";
import { Dialogs } from "./dialogs.js";
import { Host } from "./host.js";
import { type ActionRun, STARTED } from "./protocol.js";
import { createWidgetContext } from "./widget-context.js";

const AsyncFunction = (async () => {}).constructor as new (
  ...source: string[]
) => (...args: unknown[]) => Promise<unknown>;

/** Runs one action. The frame has no origin and no network, so the port is all that its script can reach. */
export async function runAction(run: ActionRun, port: MessagePort): Promise<void> {
  port.postMessage(STARTED);
  for (const [name, value] of Object.entries(run.theme))
    document.documentElement.style.setProperty(name, value);
  const host = new Host(port);
  const dialogs = new Dialogs(host);
  host.afterReply = () => dialogs.refresh();
  const { report } = dialogs;
  config.onUnhandledError = report;
  addEventListener("error", (event) => report(event.error ?? event.message));
  addEventListener("unhandledrejection", (event) => report(event.reason));

  const given = {
    $event: { ...run.event, preventDefault: () => {}, stopPropagation: () => {} },
    widgetContext: createWidgetContext(host, run, dialogs),
    entityId: run.entityId,
    entityName: run.entityName,
    additionalParams: run.additionalParams,
    entityLabel: run.entityLabel,
    htmlTemplate: run.html,
  };
  try {
    await new AsyncFunction(...Object.keys(given), run.script)(...Object.values(given));
  } catch (error) {
    report(error);
  }
}
