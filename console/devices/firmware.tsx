import { PackageOpen } from "lucide-react";
import type { ReactNode } from "react";
import type { PackageType } from "../../core/contracts/packages.js";
import { api } from "../api/client.js";
import { useLatest } from "../api/live.js";
import type { Device } from "../api/types.js";
import { PackagePicker } from "../packages/package-picker.js";
import { useIsTenantAdmin } from "../shell/user.js";
import { DialogButton } from "../ui/dialog-button.js";
import { FormDialog } from "../ui/dialog.js";
import { Facts } from "../ui/facts.js";
import { Field } from "../ui/field.js";
import { captionOf } from "../ui/format.js";
import { Card } from "../ui/page.js";
import { referenceTo } from "../ui/picker.js";
import { Empty, ErrorState, Loading, Notice } from "../ui/states.js";
import { Status } from "../ui/status.js";
import { Ago } from "../ui/time.js";

const STEPS = ["INITIATED", "DOWNLOADING", "DOWNLOADED", "VERIFIED", "UPDATING", "UPDATED"];
const KEYS = [
  "*_state",
  "*_error",
  "current_*_title",
  "current_*_version",
  "target_*_title",
  "target_*_version",
];

interface UpdateProps {
  device: Device;
  type: PackageType;
}

export function Firmware({ device }: { device: Device }): ReactNode {
  return (
    <div className="columns charts">
      <Update device={device} type="FIRMWARE" />
      <Update device={device} type="SOFTWARE" />
    </div>
  );
}

function Update({ device, type }: UpdateProps): ReactNode {
  const field = type === "FIRMWARE" ? "firmwareId" : "softwareId";
  const assign = (close: () => void): ReactNode => (
    <FormDialog
      title={`Assign ${type.toLowerCase()}`}
      submitLabel="Assign"
      onSubmit={(values) =>
        api.post("/api/device", { ...device, [field]: referenceTo(values.text("package")) })
      }
      onClose={close}
    >
      <Field label="Package" hint={`Those of the profile ${device.type}. The device is told at once.`}>
        <PackagePicker
          name="package"
          profileId={device.deviceProfileId.id}
          type={type}
          current={device[field]}
          none="Whatever its profile has"
        />
      </Field>
    </FormDialog>
  );
  return (
    <Card
      title={captionOf(type)}
      actions={useIsTenantAdmin() && <DialogButton label="Assign" icon={PackageOpen} dialog={assign} />}
    >
      <Progress device={device} type={type} />
    </Card>
  );
}

function Progress({ device, type }: UpdateProps): ReactNode {
  const keys = KEYS.map((key) => key.replace("*", type === "FIRMWARE" ? "fw" : "sw"));
  const { readings, refusal } = useLatest(device.id, keys);
  if (refusal) return <ErrorState error={refusal} />;
  if (!readings) return <Loading />;
  if (readings.size === 0) {
    return (
      <Empty icon={PackageOpen} title="No update so far">
        Once a package is assigned, each step that the device reports shows here.
      </Empty>
    );
  }
  const [state, error, title, version, targetTitle, targetVersion] = keys.map((key) => readings.get(key));
  const reached = STEPS.indexOf(state?.value ?? "");
  return (
    <>
      <Facts
        facts={{
          Installed: [title?.value, version?.value].join(" ").trim() || "Not reported",
          Target: [targetTitle?.value, targetVersion?.value].join(" ").trim(),
          State: state && <Status is={state.value} />,
          Since: state && <Ago ts={state.ts} />,
        }}
      />
      {state?.value === "FAILED" ? (
        <Notice tone="bad">{error?.value ?? "The device gave no cause."}</Notice>
      ) : (
        <ol className="steps" aria-label="Progress">
          {STEPS.map((step, index) => (
            <li
              key={step}
              className={index <= reached ? "reached" : undefined}
              aria-current={index === reached ? "step" : undefined}
            >
              {captionOf(step)}
            </li>
          ))}
        </ol>
      )}
    </>
  );
}
