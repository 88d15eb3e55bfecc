import { displayText } from "../../api/json.js";
import { toast } from "../../ui/toast.js";
import type { PageCall, Params } from "../frame/protocol.js";
import { z } from "../zod.js";
import { type Call, callsOn } from "./call.js";

export interface Question {
  title: string;
  text: string;
  ok: string;
  cancel?: string | undefined;
  /** Shown for copying. */
  isCode?: boolean;
}

/** What the dashboard lets a script do to it. */
export interface Controls {
  ask: (question: Question) => Promise<boolean>;
  refresh: () => void;
  go: (state: string | undefined, params: Params, isNewEntry: boolean) => void;
  /** Without a height, hides the frame. */
  showFrame: (height: number | undefined) => void;
  fail: (message: string) => void;
}

const LONGEST_TEXT = 2000;

const call = callsOn<Controls>();
const text = z.unknown().transform((value) => displayText(value ?? "").slice(0, LONGEST_TEXT));

export const PAGE_CALLS: Record<PageCall, Call<Controls>> = {
  "page.ask": call([text, text, text, text], ({ ask }, title, text, ok, cancel) =>
    ask({ title, text, ok, cancel }),
  ),
  "page.toast": call([text, text], (_controls, kind, text) =>
    toast(text, ["error", "warn"].includes(kind) ? "bad" : "good"),
  ),
  "page.refresh": call([], ({ refresh }) => refresh()),
  "page.go": call(
    [z.string().optional(), z.record(z.string(), z.unknown()), z.boolean()],
    ({ go }, ...place) => go(...place),
  ),
  "page.back": call([], () => history.back()),
  "page.showFrame": call([z.number()], ({ showFrame }, height) => showFrame(height)),
  "page.hideFrame": call([], ({ showFrame }) => showFrame(undefined)),
  "page.fail": call([text], ({ fail }, message) => fail(message)),
};
