import { createContext, type MouseEvent, use } from "react";
import type { Action } from "./format.js";
import type { Params } from "./frame/protocol.js";
import type { NamedEntity } from "./place.js";

/** What was clicked. */
export interface Trigger {
  event: MouseEvent | undefined;
  entity: NamedEntity | undefined;
  /** All that the widget shows. */
  entities: NamedEntity[];
  additionalParams?: Params;
}

/** What widgets know of the dashboard around them. */
export interface View {
  params: Params;
  /** Rises when widgets must look for their entities anew. */
  revision: number;
  run: (action: Action, trigger: Trigger) => void;
}

export const ViewContext = createContext<View | undefined>(undefined);

export const useView = (): View => use(ViewContext)!;
