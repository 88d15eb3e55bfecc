import { type ReactNode, useState } from "react";
import type { ChainSummaryJson } from "../../core/contracts/rules.js";
import type { DeviceProfileJson as DeviceProfile } from "../../core/contracts/profiles.js";
import { api } from "../api/client.js";
import { PackagePicker } from "../packages/package-picker.js";
import { FormDialog } from "../ui/dialog.js";
import { Checkbox, Field, Select } from "../ui/field.js";
import { randomSecret } from "../ui/format.js";
import { Picker } from "../ui/picker.js";
import { AlarmRules } from "./alarm-rules.js";
import {
  payloadOf,
  profileFrom,
  PROVISIONING,
  RATE_LIMITS,
  SCHEMAS,
  TOPICS,
  TRANSPORTS,
} from "./device-profile.js";

interface Editing {
  saved?: DeviceProfile;
}

export function DeviceProfileDialog({ saved, onClose }: Editing & { onClose: () => void }): ReactNode {
  const configuration = saved?.profileData.configuration;
  return (
    <FormDialog
      wide
      title={`${saved ? "Edit" : "Add"} device profile`}
      onSubmit={(values) => api.post("/api/deviceProfile", profileFrom(values, saved))}
      onClose={onClose}
    >
      <div className="side-by-side">
        <Field label="Name">
          <input name="name" defaultValue={saved?.name} required />
        </Field>
        <Field label="Rule chain">
          <Picker<ChainSummaryJson>
            name="chain"
            path="/api/chains"
            none="The root chain"
            initial={saved?.defaultRuleChainId && { value: saved.defaultRuleChainId.id }}
            choiceOf={({ uuid, id, name }) => ({ value: uuid, caption: name || id })}
          />
        </Field>
        <Field label="Days of history" hint="Empty: as the tenant. 0: forever.">
          <input
            name="retentionDays"
            type="number"
            min={0}
            defaultValue={configuration?.retentionDays ?? ""}
          />
        </Field>
      </div>
      <Field label="Description">
        <input name="description" defaultValue={saved?.description ?? ""} />
      </Field>
      <Checkbox
        name="castNumericStrings"
        label="Store numeric strings such as “25.70” as numbers"
        defaultChecked={configuration?.castNumericStrings}
      />
      <Checkbox
        name="gatewayActsForTenant"
        label="Its gateways may act for any device of the tenant"
        defaultChecked={configuration?.gatewayActsForTenant}
      />
      <AlarmRules rules={saved?.profileData.alarms as unknown[] | undefined} />
      <TransportFields saved={saved} />
      <ProvisioningFields saved={saved} />
      <h3 className="section-title">Rate limits for each device</h3>
      <div className="side-by-side">
        {Object.entries(RATE_LIMITS).map(([name, label]) => (
          <Field key={name} label={label}>
            <input
              name={name}
              placeholder="The server’s"
              defaultValue={configuration?.rateLimits?.[name as keyof typeof RATE_LIMITS] ?? ""}
            />
          </Field>
        ))}
      </div>
      <p className="muted small">“10:1,300:60” allows 10 in a second and 300 in a minute.</p>
      {saved && (
        <>
          <h3 className="section-title">Updates for all its devices</h3>
          <div className="side-by-side">
            <Field label="Firmware">
              <PackagePicker
                name="firmware"
                profileId={saved.id.id}
                type="FIRMWARE"
                current={saved.firmwareId}
                none="None"
              />
            </Field>
            <Field label="Software">
              <PackagePicker
                name="software"
                profileId={saved.id.id}
                type="SOFTWARE"
                current={saved.softwareId}
                none="None"
              />
            </Field>
          </div>
        </>
      )}
    </FormDialog>
  );
}

function TransportFields({ saved }: Editing): ReactNode {
  const payload = payloadOf(saved);
  const [type, setType] = useState<string>(saved?.transportType ?? "DEFAULT");
  const [format, setFormat] = useState(payload.transportPayloadType ?? "JSON");
  return (
    <>
      <h3 className="section-title">Messages</h3>
      <div className="side-by-side">
        <Field label="Transport">
          <Select
            name="transportType"
            options={TRANSPORTS}
            value={type}
            onChange={({ target }) => setType(target.value)}
          />
        </Field>
        {type !== "DEFAULT" && (
          <Field label="Payload">
            <Select
              name="transportPayloadType"
              options={{ JSON: "JSON", PROTOBUF: "Protobuf" }}
              value={format}
              onChange={({ target }) => setFormat(target.value)}
            />
          </Field>
        )}
      </div>
      {type === "MQTT" && (
        <div className="side-by-side">
          {Object.entries(TOPICS).map(([name, label]) => (
            <Field key={name} label={label}>
              <input
                name={name}
                placeholder="The standard one"
                defaultValue={saved?.profileData.transportConfiguration[name as keyof typeof TOPICS] ?? ""}
              />
            </Field>
          ))}
        </div>
      )}
      {type !== "DEFAULT" && format === "PROTOBUF" && (
        <div className="columns">
          {Object.entries(SCHEMAS).map(([name, label]) => (
            <Field key={name} label={label}>
              <textarea
                name={name}
                className="mono"
                rows={5}
                spellCheck={false}
                defaultValue={payload[name] ?? ""}
              />
            </Field>
          ))}
        </div>
      )}
    </>
  );
}

function ProvisioningFields({ saved }: Editing): ReactNode {
  const [type, setType] = useState<string>(saved?.provisionType ?? "DISABLED");
  const [key] = useState(() => saved?.provisionDeviceKey ?? randomSecret());
  const [secret] = useState(
    () => saved?.profileData.provisionConfiguration?.provisionDeviceSecret ?? randomSecret(),
  );
  return (
    <div className="side-by-side">
      <Field label="Provisioning">
        <Select
          name="provisionType"
          options={PROVISIONING}
          value={type}
          onChange={({ target }) => setType(target.value)}
        />
      </Field>
      {type !== "DISABLED" && (
        <>
          <Field label="Key">
            <input name="provisionKey" className="mono" defaultValue={key} required />
          </Field>
          <Field label="Secret">
            <input name="provisionSecret" className="mono" defaultValue={secret} required />
          </Field>
        </>
      )}
    </div>
  );
}
