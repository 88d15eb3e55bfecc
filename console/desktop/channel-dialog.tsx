import type { ReactNode } from "react";
import { useLocation } from "wouter";
import type { ChannelJson } from "../../core/contracts/notifications.js";
import { api, withQuery } from "../api/client.js";
import { refuseTaken } from "../api/names.js";
import { FormDialog } from "../ui/dialog.js";
import { Checkbox, Field } from "../ui/field.js";
import type { FormValues } from "../ui/form.js";
import { channelPath } from "./notifications.js";

export function ChannelDialog({ saved, onClose }: { saved?: ChannelJson; onClose: () => void }): ReactNode {
  const [, navigate] = useLocation();
  const save = async (values: FormValues): Promise<void> => {
    const name = saved?.name ?? values.text("name");
    if (!saved) await refuseTaken(channelPath(name));
    await api.put(channelPath(name), {
      ...saved,
      name: undefined,
      hasApiKey: undefined,
      context: undefined,
      enabled: values.checked("enabled"),
      apiKey: values.checked("dropKey") ? null : values.text("apiKey") || undefined,
      subscribers: values
        .text("subscribers")
        .split("\n")
        .flatMap((line) => line.trim() || []),
      retentionCount: values.number("retentionCount") ?? null,
      retentionDays: values.number("retentionDays") ?? null,
    });
    if (!saved) navigate(withQuery("/channels", { name }));
  };
  return (
    <FormDialog
      title={saved ? `Edit ${saved.name}` : "Add channel"}
      submitLabel={saved ? "Save" : "Add"}
      onSubmit={save}
      onClose={onClose}
    >
      {!saved && (
        <Field label="Name">
          <input name="name" maxLength={100} required />
        </Field>
      )}
      <Field label="Agents that show it" hint="The names of their devices, one on each line.">
        <textarea name="subscribers" rows={2} defaultValue={saved?.subscribers.join("\n")} />
      </Field>
      <Field
        label="Webhook key"
        hint={
          saved?.hasApiKey
            ? "Leave it empty to keep the present one."
            : "With a key, other systems can post to the channel."
        }
      >
        <input name="apiKey" autoComplete="off" />
      </Field>
      {saved?.hasApiKey && <Checkbox name="dropKey" label="Remove the key" />}
      <div className="side-by-side">
        <Field label="Messages to keep" hint="Empty: all.">
          <input
            name="retentionCount"
            type="number"
            min={1}
            defaultValue={saved ? (saved.retentionCount ?? "") : 1000}
          />
        </Field>
        <Field label="Days to keep them" hint="Empty: forever.">
          <input
            name="retentionDays"
            type="number"
            min={1}
            defaultValue={saved ? (saved.retentionDays ?? "") : 30}
          />
        </Field>
      </div>
      <Checkbox name="enabled" label="It takes messages" defaultChecked={saved?.enabled ?? true} />
    </FormDialog>
  );
}
