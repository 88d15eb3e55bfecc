import { MailCheck, RotateCcw, Trash2 } from "lucide-react";
import { type ReactNode, useState } from "react";
import { Link } from "wouter";
import type { DeadLetterJson, LetterCount } from "../../core/contracts/rules.js";
import { api } from "../api/client.js";
import { useAction } from "../api/queries.js";
import { Button, IconButton } from "../ui/button.js";
import { FormDialog } from "../ui/dialog.js";
import { Checkbox, Field } from "../ui/field.js";
import type { FormValues } from "../ui/form.js";
import { plural } from "../ui/format.js";
import { Page } from "../ui/page.js";
import { PagedTable } from "../ui/paged-table.js";
import { Empty, Notice } from "../ui/states.js";
import { Ago } from "../ui/time.js";
import { toast } from "../ui/toast.js";
import { editorHref } from "./paths.js";
import { MessageView } from "./steps.js";

/** What to do, and to which letter; without one, to many. */
interface Task {
  verb: "replay" | "discard";
  letter?: DeadLetterJson;
}

// A replay is only queued, so its outcome is not known yet.
const MAY_RETURN = "What fails again comes back to this list.";

function FailedAt({ resume: { chainId, nodeId } = {} }: DeadLetterJson): ReactNode {
  if (!chainId) return <span className="muted">the start</span>;
  const place = nodeId ? `${chainId} › ${nodeId}` : chainId;
  return chainId === "default" ? place : <Link href={editorHref(chainId, nodeId)}>{place}</Link>;
}

export function DeadLetters(): ReactNode {
  const [task, setTask] = useState<Task>();
  const replay = useAction(
    ({ id }: DeadLetterJson) => api.post(`/api/dead-letters/${id}/replay`),
    `Replayed. ${MAY_RETURN}`,
  );
  const open = (letter: DeadLetterJson): void => setTask({ verb: "replay", letter });
  return (
    <Page
      title="Dead letters"
      subtitle="Messages that failed where no Failure connection took them on, or could not go to their device. Mend the cause, then replay them."
      back={{ href: "/chains", label: "Rule chains" }}
      actions={
        <>
          <Button icon={Trash2} onClick={() => setTask({ verb: "discard" })}>
            Discard many
          </Button>
          <Button kind="primary" icon={RotateCcw} onClick={() => setTask({ verb: "replay" })}>
            Replay many
          </Button>
        </>
      }
    >
      <PagedTable<DeadLetterJson>
        label="Dead letters"
        path="/api/dead-letters"
        everyMs={3000}
        rowKey={({ id }) => id}
        onRowClick={open}
        empty={
          <Empty icon={MailCheck} title="No dead letters">
            Every message was processed.
          </Empty>
        }
        columns={[
          {
            title: "Error",
            cell: (letter) => (
              <button type="button" className="letter-error" onClick={() => open(letter)}>
                {letter.error}
              </button>
            ),
          },
          { title: "Device", minor: true, cell: ({ message }) => message.metadata.deviceName ?? "–" },
          { title: "Failed at", minor: true, cell: (letter) => <FailedAt {...letter} /> },
          { title: "When", cell: ({ createdTime }) => <Ago ts={createdTime} /> },
          {
            title: "",
            cell: (letter) => (
              <>
                <IconButton icon={RotateCcw} label="Replay" onClick={() => replay.mutate(letter)} />
                <IconButton
                  icon={Trash2}
                  label="Discard"
                  onClick={() => setTask({ verb: "discard", letter })}
                />
              </>
            ),
          },
        ]}
      />
      {task && <TaskDialog {...task} onClose={() => setTask(undefined)} />}
    </Page>
  );
}

function TaskDialog({ verb, letter, onClose }: Task & { onClose: () => void }): ReactNode {
  const label = verb === "replay" ? "Replay" : "Discard";
  const submit = async (values: FormValues): Promise<void> => {
    const textSearch = values.text("search");
    const selection = letter ? { ids: [letter.id] } : textSearch ? { textSearch } : { all: true };
    const body = { ...selection, fromStart: values.checked("fromStart") };
    const { count } = await api.post<LetterCount>(`/api/dead-letters/${verb}`, body);
    const done = `${label}ed ${plural(count, "message")}.`;
    toast(verb === "replay" ? `${done} ${MAY_RETURN}` : done);
  };
  return (
    <FormDialog
      title={`${label} ${letter ? "this message" : "dead letters"}`}
      submitLabel={label}
      danger={verb === "discard"}
      onClose={onClose}
      onSubmit={submit}
    >
      {letter ? (
        <>
          <Notice tone="warn">{letter.error}</Notice>
          <p>
            Failed at <FailedAt {...letter} />
          </p>
          <MessageView title="Message" message={letter.message} />
        </>
      ) : (
        <Field label="Only those whose error contains" hint="Leave it empty for all of them.">
          <input name="search" />
        </Field>
      )}
      {verb === "replay" ? (
        <Checkbox name="fromStart" label="Start at the root chain, not at the node that failed" />
      ) : (
        <p>What is discarded cannot be brought back.</p>
      )}
    </FormDialog>
  );
}
