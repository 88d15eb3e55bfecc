import type { ReactNode } from "react";
import type { Entity, EntityId } from "../api/types.js";
import { Picker } from "../ui/picker.js";

export type PackageType = "FIRMWARE" | "SOFTWARE";

export interface Package extends Entity {
  type: PackageType;
  version: string;
  deviceProfileId: EntityId;
  url: string | null;
  fileName: string | null;
  dataSize: number | null;
  checksum: string | null;
  checksumAlgorithm: string | null;
}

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
