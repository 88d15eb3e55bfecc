import { Star } from "lucide-react";
import type { ReactNode } from "react";
import type {
  AssetProfileJson as AssetProfile,
  DeviceProfileJson as DeviceProfile,
} from "../../core/contracts/profiles.js";
import { api } from "../api/client.js";
import { useAction } from "../api/queries.js";
import { IconButton } from "../ui/button.js";
import { AddButton, DeleteButton, EditButton } from "../ui/dialog-button.js";
import { FormDialog } from "../ui/dialog.js";
import { Field } from "../ui/field.js";
import { Page } from "../ui/page.js";
import { PagedTable } from "../ui/paged-table.js";
import { RouteTabs } from "../ui/route-tabs.js";
import { Badge, Empty } from "../ui/states.js";
import { DeviceProfileDialog } from "./device-profile-dialog.js";
import { PROVISIONING, TRANSPORTS } from "./device-profile.js";

const BY_NAME = { sortProperty: "name", sortOrder: "ASC" } as const;

export default function Profiles(): ReactNode {
  return (
    <Page title="Profiles" subtitle="What devices or assets of one kind have in common.">
      <RouteTabs
        base="/profiles"
        tabs={{
          devices: ["Device profiles", <DeviceProfiles />],
          assets: ["Asset profiles", <AssetProfiles />],
        }}
      />
    </Page>
  );
}

function AddProfileButton({ dialog }: { dialog: (close: () => void) => ReactNode }): ReactNode {
  return (
    <span className="push">
      <AddButton label="Add profile" dialog={dialog} />
    </span>
  );
}

function DeviceProfiles(): ReactNode {
  const makeDefault = useAction(({ id }: DeviceProfile) => api.post(`/api/deviceProfile/${id.id}/default`));
  const actions = (profile: DeviceProfile): ReactNode => (
    <>
      {!profile.default && (
        <>
          <IconButton
            icon={Star}
            label={`Make ${profile.name} the default`}
            onClick={() => makeDefault.mutate(profile)}
          />
          <DeleteButton
            name={profile.name}
            onDelete={() => api.delete(`/api/deviceProfile/${profile.id.id}`)}
          />
        </>
      )}
      <EditButton
        name={profile.name}
        dialog={(close) => <DeviceProfileDialog saved={profile} onClose={close} />}
      />
    </>
  );
  return (
    <PagedTable<DeviceProfile>
      label="Device profiles"
      path="/api/deviceProfiles"
      sorting={BY_NAME}
      rowKey={({ id }) => id.id}
      toolbar={<AddProfileButton dialog={(close) => <DeviceProfileDialog onClose={close} />} />}
      columns={[
        {
          title: "Name",
          sort: "name",
          cell: (profile) => (
            <>
              {profile.name} {profile.default && <Badge tone="info">Default</Badge>}
            </>
          ),
        },
        { title: "Description", minor: true, cell: ({ description }) => description },
        { title: "Transport", minor: true, cell: ({ transportType }) => TRANSPORTS[transportType] },
        { title: "Provisioning", minor: true, cell: ({ provisionType }) => PROVISIONING[provisionType] },
        { title: "", cell: actions },
      ]}
      empty={<Empty title="No device profiles yet" />}
    />
  );
}

function AssetProfiles(): ReactNode {
  const actions = (profile: AssetProfile): ReactNode => (
    <>
      <DeleteButton name={profile.name} onDelete={() => api.delete(`/api/assetProfile/${profile.id.id}`)} />
      <EditButton
        name={profile.name}
        dialog={(close) => <AssetProfileDialog saved={profile} onClose={close} />}
      />
    </>
  );
  return (
    <PagedTable<AssetProfile>
      label="Asset profiles"
      path="/api/assetProfiles"
      sorting={BY_NAME}
      rowKey={({ id }) => id.id}
      toolbar={<AddProfileButton dialog={(close) => <AssetProfileDialog onClose={close} />} />}
      columns={[
        { title: "Name", sort: "name", cell: ({ name }) => name },
        { title: "Description", minor: true, cell: ({ description }) => description },
        { title: "", cell: actions },
      ]}
      empty={<Empty title="No asset profiles yet">The first asset brings one called “default”.</Empty>}
    />
  );
}

function AssetProfileDialog({ saved, onClose }: { saved?: AssetProfile; onClose: () => void }): ReactNode {
  return (
    <FormDialog
      title={`${saved ? "Edit" : "Add"} asset profile`}
      onSubmit={(values) =>
        api.post("/api/assetProfile", {
          ...saved,
          name: values.text("name"),
          description: values.text("description"),
        })
      }
      onClose={onClose}
    >
      <Field label="Name">
        <input name="name" defaultValue={saved?.name} required />
      </Field>
      <Field label="Description">
        <textarea name="description" rows={2} defaultValue={saved?.description ?? ""} />
      </Field>
    </FormDialog>
  );
}
