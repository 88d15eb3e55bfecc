import { X } from "lucide-react";
import { type ReactNode, useEffect, useEffectEvent, useRef, useState } from "react";
import { ApiError, messageOf, request } from "../../api/client.js";
import { stringifyJson } from "../../api/json.js";
import { useUser } from "../../shell/user.js";
import { Button, IconButton } from "../../ui/button.js";
import { Dialog } from "../../ui/dialog.js";
import { toast } from "../../ui/toast.js";
import {
  type ActionRun,
  type CallReply,
  type PageCall,
  type ServiceCall,
  STARTED,
} from "../frame/protocol.js";
import { callRequest } from "./call.js";
import { type Controls, PAGE_CALLS, type Question } from "./page-calls.js";
import { SERVICE_CALLS, type Viewer } from "./service-calls.js";

interface ActionFrameProps extends Pick<Controls, "go" | "refresh"> {
  name: string;
  run: ActionRun;
  onEnd: () => void;
}

const MOST_CALLS = 10_000;
const MOST_QUESTIONS = 5;
const START_MS = 30_000;

/** One run of a script, in a frame of its own, so that it shares nothing with the console or with other runs. */
export function ActionFrame({ name, run, go, refresh, onEnd }: ActionFrameProps): ReactNode {
  const dialog = useRef<HTMLDialogElement>(null);
  const frame = useRef<HTMLIFrameElement>(null);
  const { authority, customerId } = useUser();
  const [height, showFrame] = useState<number>();
  const [questions, setQuestions] = useState<(Question & { answer: (isOk: boolean) => void })[]>([]);

  const fail = (message: string): void => toast(`The action “${name}” failed. ${message}`, "bad");
  const stop = useEffectEvent((reason: string) => {
    fail(reason);
    onEnd();
  });
  const perform = useEffectEvent((callName: string, args: unknown[]): unknown => {
    const ask = (question: Question): Promise<boolean> =>
      new Promise((answer) => setQuestions((others) => [...others, { ...question, answer }]));
    const viewer: Viewer = {
      request,
      customerId: authority === "CUSTOMER_USER" ? customerId.id : undefined,
      showSecret: (title, text) => ask({ title, text, ok: "Done", isCode: true }),
    };
    if (Object.hasOwn(SERVICE_CALLS, callName)) return SERVICE_CALLS[callName as ServiceCall](viewer, args);
    if (!Object.hasOwn(PAGE_CALLS, callName)) throw new Error("Actions have no such call.");
    return PAGE_CALLS[callName as PageCall]({ ask, go, refresh, showFrame, fail }, args);
  });

  useEffect(() => {
    const { port1: port, port2: framePort } = new MessageChannel();
    const timer = setTimeout(
      () => stop("Its frame did not start. Another script may be stuck: reload the page."),
      START_MS,
    );
    let calls = 0;
    let hasStarted = false;
    const reply = async (id: number, callName: string, args: unknown[]): Promise<CallReply> => {
      try {
        // Scripts expect plain numbers, where the console has big integers.
        return { id, result: JSON.parse(stringifyJson(await perform(callName, args))) as unknown };
      } catch (error) {
        const status = error instanceof ApiError ? error.status : undefined;
        const source = status === undefined && !callName.startsWith("page.") ? `${callName}: ` : "";
        return { id, error: { status, message: source + messageOf(error) } };
      }
    };
    port.onmessage = ({ data }) => {
      if (data === STARTED && !hasStarted) {
        hasStarted = true;
        return clearTimeout(timer);
      }
      if (++calls > MOST_CALLS) {
        port.onmessage = null;
        return stop(`It made more than ${MOST_CALLS.toLocaleString()} calls.`);
      }
      const call = callRequest.safeParse(data).data;
      if (call) void reply(call.id, call.name, call.args).then((answer) => port.postMessage(answer));
    };
    // Only once: a script can load another document into its frame, and that gets no port.
    const element = frame.current!;
    const start = (): void => element.contentWindow?.postMessage(run, "*", [framePort]);
    element.addEventListener("load", start, { once: true });
    element.src = "/frame.html";
    return () => {
      clearTimeout(timer);
      element.removeEventListener("load", start);
      port.close();
    };
  }, [run]);

  const isShown = height !== undefined;
  useEffect(() => {
    if (!isShown) return;
    const element = dialog.current!;
    element.showModal();
    frame.current!.focus();
    return () => element.close();
  }, [isShown]);

  const isFlooded = questions.length > MOST_QUESTIONS;
  useEffect(() => {
    if (isFlooded) stop(`It opened more than ${MOST_QUESTIONS} dialogs at once.`);
  }, [isFlooded]);

  const [question] = questions;
  const answer = (isOk: boolean): void => {
    question?.answer(isOk);
    setQuestions((others) => others.slice(1));
  };
  return (
    <>
      <dialog ref={dialog} className="dialog action-dialog" aria-label={name} onCancel={onEnd}>
        <header>
          <span className="muted small">{name}</span>
          <IconButton icon={X} label="Close" onClick={onEnd} />
        </header>
        <iframe ref={frame} title={name} sandbox="allow-scripts allow-forms" style={{ height }} />
      </dialog>
      {question && (
        <Dialog title={question.title} onClose={() => answer(false)}>
          {question.isCode ? <pre className="action-secret">{question.text}</pre> : <p>{question.text}</p>}
          <div className="form-actions">
            {question.cancel && <Button onClick={() => answer(false)}>{question.cancel}</Button>}
            <Button kind="primary" onClick={() => answer(true)}>
              {question.ok}
            </Button>
          </div>
        </Dialog>
      )}
    </>
  );
}
