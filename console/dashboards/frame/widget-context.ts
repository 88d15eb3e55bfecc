import * as rxjs from "rxjs";
import type { Dialogs } from "./dialogs.js";
import type { Host } from "./host.js";
import { type ActionRun, type Params, type ServiceCall, SERVICES } from "./protocol.js";

type Reply = rxjs.Observable<unknown>;

/** As with Angular's client, nothing is sent until someone subscribes. */
function serverServices(host: Host): Record<string, object> {
  return Object.fromEntries(
    Object.entries(SERVICES).map(([service, methods]) => [
      service,
      Object.fromEntries(
        methods.map((method) => [
          method,
          (...args: unknown[]): Reply =>
            rxjs.defer(() => host.call(`${service}.${method}` as ServiceCall, ...args)),
        ]),
      ),
    ]),
  );
}

/** Scripts fetch this service before they know whether they need it, so only its use fails. */
const entityViewService = new Proxy(
  {},
  { get: () => (): Reply => rxjs.throwError(() => new Error("Tidegate has no entity views.")) },
);

function stateController(host: Host, run: ActionRun): object {
  let { stateId, stateParams } = run;
  const go = (
    isNewEntry: boolean,
    id: string | null | undefined,
    params: Params | null | undefined,
  ): void => {
    stateId = id ?? stateId;
    stateParams = params ?? {};
    host.tell("page.go", stateId, stateParams, isNewEntry);
  };
  return {
    getStateId: () => stateId,
    getStateParams: () => structuredClone(stateParams),
    openState: (id: string, params?: Params) => go(true, id, params),
    updateState: (id?: string, params?: Params) => go(false, id, params),
    navigatePrevState: () => host.tell("page.back"),
    resetState: () => host.tell("page.go", null, {}, true),
  };
}

/** The part of ThingsBoard's `widgetContext` that actions use. */
export function createWidgetContext(host: Host, run: ActionRun, dialogs: Dialogs): object {
  const ask = (...args: unknown[]): Reply => rxjs.from(host.call("page.ask", ...args));
  const services: Record<string, object> = {
    ...serverServices(host),
    entityViewService,
    dialogs: {
      confirm: (title: unknown, text: unknown, cancel?: string, ok?: string) =>
        ask(title, text, ok ?? "OK", cancel ?? "Cancel"),
      alert: (title: unknown, text: unknown, ok?: string) => ask(title, text, ok ?? "OK"),
    },
    customDialog: { customDialog: dialogs.open.bind(dialogs) },
  };
  const $injector = {
    get(name: string): object {
      if (Object.hasOwn(services, name)) return services[name]!;
      throw new Error(`There is no service "${name}". Actions have ${Object.keys(services).join(", ")}.`);
    },
  };
  const showToast = (kind: string, text: unknown): void => host.tell("page.toast", kind, text);
  const toasts = {
    showToast,
    showSuccessToast: (text: unknown) => showToast("success", text),
    showInfoToast: (text: unknown) => showToast("info", text),
    showWarnToast: (text: unknown) => showToast("warn", text),
    showErrorToast: (text: unknown) => showToast("error", text),
  };
  const context = {
    ...services,
    ...toasts,
    rxjs,
    $injector,
    servicesMap: { get: (name: string) => name, has: (name: string) => Object.hasOwn(services, name) },
    currentUser: run.currentUser,
    datasources: run.datasources,
    stateController: stateController(host, run),
    updateAliases: () => host.tell("page.refresh"),
    detectChanges: () => dialogs.refresh(),
    pageLink: (pageSize: number, page = 0, textSearch?: string, sortOrder?: object) => ({
      pageSize,
      page,
      textSearch,
      sortOrder,
    }),
  };
  return Object.assign(context, {
    $scope: { ...toasts, $injector, ctx: context, $apply: context.detectChanges },
  });
}
