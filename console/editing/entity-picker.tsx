import type { ReactNode } from "react";
import { Field } from "../ui/field.js";
import { Picker } from "../ui/picker.js";
import type { ValueProps } from "./inputs.js";

const LISTS = {
  DEVICE: "/api/tenant/devices?sortProperty=name",
  ASSET: "/api/tenant/assets?sortProperty=name",
  CUSTOMER: "/api/customers?sortProperty=title",
  USER: "/api/users?sortProperty=email",
};

interface EntityPickerProps extends ValueProps<string> {
  label: string;
  entityType: keyof typeof LISTS;
  /** The caption of choosing none. */
  none?: string;
}

/** Chooses the id of one of the tenant's entities. */
export function EntityPicker({
  label,
  entityType,
  none = "Choose…",
  value,
  onChange,
}: EntityPickerProps): ReactNode {
  return (
    <Field key={entityType} label={label}>
      <Picker path={LISTS[entityType]} none={none} initial={value ? { value } : null} onChange={onChange} />
    </Field>
  );
}
