import { type LucideIcon, Pencil, Plus, Trash2 } from "lucide-react";
import { type ReactNode, useState } from "react";
import { Button, IconButton } from "./button.js";
import { FormDialog } from "./dialog.js";

interface DialogButtonProps {
  label: string;
  icon: LucideIcon;
  kind?: "primary";
  iconOnly?: boolean;
  dialog: (close: () => void) => ReactNode;
}

export function DialogButton({ label, icon, kind, iconOnly, dialog }: DialogButtonProps): ReactNode {
  const [isOpen, setOpen] = useState(false);
  return (
    <>
      {iconOnly ? (
        <IconButton icon={icon} label={label} onClick={() => setOpen(true)} />
      ) : (
        <Button icon={icon} kind={kind} onClick={() => setOpen(true)}>
          {label}
        </Button>
      )}
      {isOpen && dialog(() => setOpen(false))}
    </>
  );
}

/** The main action of a list. */
export function AddButton(props: Pick<DialogButtonProps, "label" | "dialog">): ReactNode {
  return <DialogButton icon={Plus} kind="primary" {...props} />;
}

/** In a table's row, `name` says which one it edits, and only the icon shows. */
export function EditButton({
  name,
  dialog,
}: { name?: string } & Pick<DialogButtonProps, "dialog">): ReactNode {
  return (
    <DialogButton
      label={name ? `Edit ${name}` : "Edit"}
      icon={Pencil}
      iconOnly={name !== undefined}
      dialog={dialog}
    />
  );
}

interface DeleteButtonProps {
  name: string;
  /** What else goes, or changes. */
  consequence?: string;
  onDelete: () => Promise<unknown>;
}

export function DeleteButton({ name, consequence, onDelete }: DeleteButtonProps): ReactNode {
  return (
    <DialogButton
      label={`Delete ${name}`}
      icon={Trash2}
      iconOnly
      dialog={(close) => (
        <FormDialog title={`Delete ${name}?`} submitLabel="Delete" danger onSubmit={onDelete} onClose={close}>
          <p>{consequence} This cannot be undone.</p>
        </FormDialog>
      )}
    />
  );
}
