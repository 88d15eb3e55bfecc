import { LoaderCircle } from "lucide-react";
import type { ReactNode } from "react";
import { Link } from "wouter";
import type { Ports } from "../../core/settings/listeners.js";
import type { CredentialsJson as Credentials } from "../../core/contracts/fleet.js";
import { useLatest } from "../api/live.js";
import { useGet } from "../api/queries.js";
import type { Device } from "../api/types.js";
import { pageOf } from "../entities/links.js";
import { ReadingTiles } from "../entities/readings.js";
import { CopyBlock } from "../ui/copy.js";
import { Card } from "../ui/page.js";
import { Loaded, Notice } from "../ui/states.js";
import { CredentialsCard } from "./credentials.js";
import { sampleCommands } from "./sample-commands.js";

const MOST_READINGS = 6;

export function Connect({ device }: { device: Device }): ReactNode {
  const query = useGet<Credentials>(`/api/device/${device.id.id}/credentials`);
  return (
    <Loaded query={query}>
      {(credentials) => (
        <div className="columns">
          <Samples credentials={credentials} />
          <div className="stack">
            <Arrival device={device} />
            <CredentialsCard credentials={credentials} />
          </div>
        </div>
      )}
    </Loaded>
  );
}

function Samples({ credentials }: { credentials: Credentials }): ReactNode {
  const query = useGet<Ports>("/api/listeners");
  return (
    <Card title="Send a reading">
      <Loaded query={query}>
        {(ports) => {
          const commands = sampleCommands(credentials, ports, new URL(location.href));
          if (commands.length === 0)
            return (
              <Notice tone="warn">
                The server’s MQTT listener for these credentials is off. A certificate needs the one with TLS.
              </Notice>
            );
          return (
            <>
              <p className="muted">Paste a command into a terminal.</p>
              {commands.map(([transport, command]) => (
                <div key={transport} className="field">
                  <h3>{transport}</h3>
                  <CopyBlock label={`${transport} command`} text={command} />
                  {transport === "CoAP" && <small>Debian and Ubuntu call it coap-client-notls.</small>}
                </div>
              ))}
            </>
          );
        }}
      </Loaded>
    </Card>
  );
}

function Arrival({ device: { id } }: { device: Device }): ReactNode {
  const { readings, refusal } = useLatest(id);
  const newest = [...(readings ?? [])].sort(([, a], [, b]) => b.ts - a.ts).slice(0, MOST_READINGS);
  return (
    <Card title="What arrives" actions={newest.length > 0 && <Link href={pageOf(id)}>See the charts</Link>}>
      {refusal && <Notice tone="bad">{refusal}</Notice>}
      {newest.length > 0 ? (
        <>
          <Notice tone="good">It works: the server has stored this device’s readings.</Notice>
          <ReadingTiles readings={newest} />
        </>
      ) : (
        <>
          <p className="waiting" role="status">
            <LoaderCircle className="spin" />
            {readings ? "Waiting for the first reading…" : "Connecting…"}
          </p>
          <p className="muted small">
            If you sent one and it does not show,{" "}
            <Link href={`${pageOf(id)}/diagnostics`}>the diagnostics</Link> say why.
          </p>
        </>
      )}
    </Card>
  );
}
