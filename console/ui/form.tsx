import { type ReactNode, useState } from "react";
import { messageOf } from "../api/client.js";
import { reload } from "../api/queries.js";
import { Button } from "./button.js";
import { Notice } from "./states.js";

/** What was entered, by each control's `name`. */
export class FormValues {
  constructor(readonly data: FormData) {}

  /** Not trimmed: for passwords. */
  raw(name: string): string {
    const value = this.data.get(name);
    return typeof value === "string" ? value : "";
  }

  text(name: string): string {
    return this.raw(name).trim();
  }

  number(name: string): number | undefined {
    return this.text(name) ? Number(this.text(name)) : undefined;
  }

  checked(name: string): boolean {
    return this.data.has(name);
  }

  file(name: string): File | undefined {
    const value = this.data.get(name);
    return value instanceof File && value.name ? value : undefined;
  }
}

export interface FormProps {
  submitLabel?: string;
  danger?: boolean;
  /** What it throws is shown in the form. After it, the screen's data is read again. */
  onSubmit: (values: FormValues) => unknown;
  onCancel?: () => void;
  children: ReactNode;
}

export function Form({ submitLabel = "Save", danger, onSubmit, onCancel, children }: FormProps): ReactNode {
  const [isBusy, setBusy] = useState(false);
  const [problem, setProblem] = useState<string>();
  const submit = async (form: HTMLFormElement): Promise<void> => {
    setBusy(true);
    setProblem(undefined);
    try {
      await onSubmit(new FormValues(new FormData(form)));
      void reload();
    } catch (error) {
      setProblem(messageOf(error));
    } finally {
      setBusy(false);
    }
  };
  return (
    <form
      className="stack"
      onSubmit={(event) => {
        event.preventDefault();
        event.stopPropagation();
        if (!isBusy) void submit(event.currentTarget);
      }}
    >
      {children}
      {problem && <Notice tone="bad">{problem}</Notice>}
      <div className="form-actions">
        {onCancel && <Button onClick={onCancel}>Cancel</Button>}
        <Button type="submit" kind={danger ? "danger" : "primary"} busy={isBusy}>
          {submitLabel}
        </Button>
      </div>
    </form>
  );
}
