import type { ReactNode } from "react";
import type { PackageJson as Package, PackageType } from "../../core/contracts/packages.js";
import { Picker } from "../ui/picker.js";

interface PackagePickerProps {
  id?: string;
  name: string;
  profileId: string;
  type: PackageType;
  current: { id: string } | null | undefined;
  none: string;
}

export function PackagePicker({ profileId, type, current, ...picker }: PackagePickerProps): ReactNode {
  return (
    <Picker<Package>
      {...picker}
      path={`/api/otaPackages/${profileId}/${type}`}
      initial={current && { value: current.id }}
      choiceOf={({ id, name, version }) => ({ value: id.id, caption: `${name} ${version}` })}
    />
  );
}
