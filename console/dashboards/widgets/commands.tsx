import { useMutation, type UseMutationResult } from "@tanstack/react-query";
import { Send } from "lucide-react";
import type { ReactNode } from "react";
import type { EntityData as EntityRow } from "../../../core/contracts/entities.js";
import { api } from "../../api/client.js";
import { displayText } from "../../api/json.js";
import { Button } from "../../ui/button.js";
import { Notice } from "../../ui/states.js";
import type { Settings } from "../format.js";
import { latestOf } from "./entity-data.js";
import { Chrome, Found, Hint, type WidgetProps } from "./parts.js";
import { useEntities } from "./use-entities.js";

type Command = UseMutationResult<unknown, Error, unknown>;

interface CommandProps {
  settings: Pick<Settings<"rpcButton">, "method" | "twoWay" | "timeoutSeconds">;
  children: (command: Command, device: EntityRow) => ReactNode;
}

function DeviceCommand({ device, settings, children }: CommandProps & { device: EntityRow }): ReactNode {
  const { method, twoWay, timeoutSeconds } = settings;
  const command = useMutation({
    mutationFn: (params: unknown) =>
      api.post(`/api/rpc/${twoWay ? "twoway" : "oneway"}/${device.entityId.id}`, {
        method,
        params,
        timeout: timeoutSeconds * 1000,
      }),
  });
  if (device.entityId.entityType !== "DEVICE") return <Hint>Only a device takes commands.</Hint>;
  if (!method) return <Hint>No method is chosen.</Hint>;
  return (
    <div className="widget-center">
      {children(command, device)}
      {command.error && <Notice tone="bad">{command.error.message}</Notice>}
    </div>
  );
}

function CommandWidget({
  widget,
  keys,
  ...props
}: CommandProps & Pick<WidgetProps<"rpcButton">, "widget"> & { keys: string[] }): ReactNode {
  const entities = useEntities(widget.source, { keys });
  return (
    <Chrome widget={widget} entities={entities}>
      <Found entities={entities}>
        {(device) => <DeviceCommand key={device.entityId.id} device={device} {...props} />}
      </Found>
    </Chrome>
  );
}

export function RpcButton({ widget, settings }: WidgetProps<"rpcButton">): ReactNode {
  return (
    <CommandWidget widget={widget} settings={settings} keys={[]}>
      {(command) => (
        <>
          <Button
            kind="primary"
            icon={Send}
            busy={command.isPending}
            onClick={() => command.mutate(settings.params === undefined ? {} : settings.params)}
          >
            {settings.label || settings.method}
          </Button>
          <output className="muted small">
            {command.isSuccess && (settings.twoWay ? displayText(command.data) : "Sent")}
          </output>
        </>
      )}
    </CommandWidget>
  );
}

export function RpcSwitch({ widget, settings }: WidgetProps<"rpcSwitch">): ReactNode {
  return (
    <CommandWidget widget={widget} settings={settings} keys={[settings.key]}>
      {(command, device) => {
        // With a key the device has the last word; without one, the last command that got through.
        const position = settings.key
          ? latestOf(device, settings.key)?.value
          : command.isSuccess
            ? String(command.variables)
            : undefined;
        const isOn = /^(true|on|1)$/i.test(position ?? "");
        return (
          <>
            <button
              type="button"
              role="switch"
              className="widget-switch"
              aria-label={widget.title || settings.method}
              aria-checked={command.isPending ? command.variables === true : isOn}
              aria-busy={command.isPending}
              onClick={() => command.isPending || command.mutate(!isOn)}
            />
            <output className="muted small">
              {command.isPending
                ? "Sending…"
                : position === undefined
                  ? "Not known yet"
                  : isOn
                    ? "On"
                    : "Off"}
            </output>
          </>
        );
      }}
    </CommandWidget>
  );
}
