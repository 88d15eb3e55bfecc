import type { FieldType } from "../../../core/csv/import-columns.js";
import { invalid, quoted } from "../../../core/errors.js";

/** The cells of a row that are not empty. */
export type Fields = Partial<Record<FieldType, string>> & { NAME: string };

/** What devices and assets have in common. */
interface Named {
  name: string;
  label?: string | null | undefined;
  type?: string | undefined;
  details: { additionalInfo?: Record<string, unknown> | null | undefined };
}

/** Empty cells leave the fields of `old` as they are. */
export function updatedFields(row: Fields, old: Named | undefined): Named {
  const additionalInfo = {
    ...old?.details.additionalInfo,
    ...(row.DESCRIPTION && { description: row.DESCRIPTION }),
    ...(row.IS_GATEWAY && { gateway: isYes(row.IS_GATEWAY) }),
  };
  return {
    name: old?.name ?? row.NAME.normalize(),
    label: row.LABEL ?? old?.label,
    type: row.TYPE ?? old?.type,
    details: { ...old?.details, additionalInfo },
  };
}

function isYes(cell: string): boolean {
  if (/^(true|yes|y|x|1)$/i.test(cell)) return true;
  if (/^(false|no|n|0)$/i.test(cell)) return false;
  throw invalid(
    `The gateway column holds ${quoted(cell)}.`,
    'Write true or false. The gateway that reports a device goes in the column "gateway name".',
  );
}
