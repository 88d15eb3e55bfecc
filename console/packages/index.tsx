import { Download, Package as PackageIcon } from "lucide-react";
import { type ReactNode, useState } from "react";
import type { PackageJson as Package } from "../../core/contracts/packages.js";
import { api, download } from "../api/client.js";
import { useAction, useGet } from "../api/queries.js";
import type { Entity } from "../api/types.js";
import { IconButton } from "../ui/button.js";
import { AddButton, DeleteButton } from "../ui/dialog-button.js";
import { FormDialog } from "../ui/dialog.js";
import { Field, Select } from "../ui/field.js";
import type { FormValues } from "../ui/form.js";
import { captionOf, captionsOf, formatBytes } from "../ui/format.js";
import { Page } from "../ui/page.js";
import { PagedTable } from "../ui/paged-table.js";
import { Picker } from "../ui/picker.js";
import { Badge, Empty } from "../ui/states.js";
import { createdColumn } from "../ui/table.js";
import { Tabs } from "../ui/tabs.js";

export default function Packages(): ReactNode {
  const fetchFile = useAction(({ id, fileName }: Package) =>
    download(`/api/otaPackage/${id.id}/download`, fileName ?? "package"),
  );
  const actions = (row: Package): ReactNode => (
    <>
      {row.fileName !== null && (
        <IconButton
          icon={Download}
          label={`Download ${row.fileName}`}
          onClick={() => fetchFile.mutate(row)}
        />
      )}
      <DeleteButton
        name={`${row.name} ${row.version}`}
        onDelete={() => api.delete(`/api/otaPackage/${row.id.id}`)}
      />
    </>
  );
  return (
    <Page
      title="Packages"
      subtitle="Firmware and software, to assign to a device or a whole profile."
      actions={<AddButton label="Add package" dialog={(close) => <PackageDialog onClose={close} />} />}
    >
      <PagedTable<Package>
        label="Packages"
        path="/api/otaPackages"
        sorting={{ sortProperty: "createdTime", sortOrder: "DESC" }}
        rowKey={({ id }) => id.id}
        columns={[
          { title: "Title", sort: "title", cell: ({ name }) => name },
          { title: "Version", cell: ({ version }) => version },
          { title: "Kind", minor: true, cell: ({ type }) => captionOf(type) },
          {
            title: "Profile",
            minor: true,
            cell: ({ deviceProfileId }) => <ProfileName id={deviceProfileId.id} />,
          },
          { title: "Content", minor: true, cell: contentOf },
          createdColumn("Added"),
          { title: "", cell: actions },
        ]}
        empty={
          <Empty icon={PackageIcon} title="No packages yet">
            Upload a file, or name an address from which devices fetch it.
          </Empty>
        }
      />
    </Page>
  );
}

function contentOf({ url, fileName, dataSize, checksum, checksumAlgorithm }: Package): ReactNode {
  if (dataSize === null) return url ?? <Badge tone="warn">No file</Badge>;
  return (
    <span title={`${checksumAlgorithm} ${checksum}`}>
      {fileName} <span className="muted">{formatBytes(dataSize)}</span>
    </span>
  );
}

function ProfileName({ id }: { id: string }): ReactNode {
  return useGet<Entity>(`/api/deviceProfileInfo/${id}`).data?.name;
}

async function addPackage(values: FormValues): Promise<void> {
  const { id } = await api.post<Package>("/api/otaPackage", {
    title: values.text("title"),
    version: values.text("version"),
    type: values.text("type"),
    deviceProfileId: { id: values.text("profile") },
    url: values.text("url"),
  });
  const file = values.file("file");
  if (!file) return;
  const form = new FormData();
  form.set("file", file);
  try {
    await api.post(`/api/otaPackage/${id.id}`, form);
  } catch (error) {
    // An empty package would keep its title and version from a second try.
    await api.delete(`/api/otaPackage/${id.id}`).catch(() => undefined);
    throw error;
  }
}

function PackageDialog({ onClose }: { onClose: () => void }): ReactNode {
  const [source, setSource] = useState<"file" | "url">("file");
  return (
    <FormDialog title="Add package" submitLabel="Add" onSubmit={addPackage} onClose={onClose}>
      <div className="side-by-side">
        <Field label="Title">
          <input name="title" required />
        </Field>
        <Field label="Version">
          <input name="version" required />
        </Field>
        <Field label="Kind">
          <Select name="type" options={captionsOf("FIRMWARE", "SOFTWARE")} />
        </Field>
        <Field label="Device profile">
          <Picker name="profile" path="/api/deviceProfileInfos" />
        </Field>
      </div>
      <Tabs
        compact
        label="Source"
        tabs={{ file: "Upload", url: "Address" }}
        value={source}
        onChange={setSource}
      />
      {source === "file" ? (
        <Field key="file" label="File" hint="The server computes its SHA-256 checksum.">
          <input name="file" type="file" required />
        </Field>
      ) : (
        <Field key="url" label="URL">
          <input name="url" type="url" required />
        </Field>
      )}
    </FormDialog>
  );
}
