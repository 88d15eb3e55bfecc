import { SendHorizontal } from "lucide-react";
import { type KeyboardEvent, type ReactNode, useRef, useState } from "react";
import { api, messageOf } from "../api/client.js";
import { readTyped, stringifyJson } from "../api/json.js";
import { reload } from "../api/queries.js";
import { Button } from "../ui/button.js";
import { Checkbox } from "../ui/field.js";
import { Card } from "../ui/page.js";

interface Exchange {
  id: number;
  line: string;
  answer?: string;
  hasFailed?: boolean;
}

interface Manner {
  isOneway: boolean;
  isPersistent: boolean;
}

const MOST_EXCHANGES = 100;
const DAY_MS = 86_400_000;

async function run(deviceId: string, line: string, { isOneway, isPersistent }: Manner): Promise<string> {
  const [, method, params] = /^(\S+)\s*(.*)$/s.exec(line)!;
  const answer = await api.post(`/api/rpc/${isOneway ? "oneway" : "twoway"}/${deviceId}`, {
    method,
    params: params ? readTyped(params) : {},
    ...(isPersistent && { persistent: true, timeout: DAY_MS }),
  });
  if (isPersistent) return "Queued. It waits for the device for up to a day.";
  return isOneway ? "Sent." : stringifyJson(answer, 2);
}

export function Terminal({ deviceId }: { deviceId: string }): ReactNode {
  /** Newest first. */
  const [exchanges, setExchanges] = useState<Exchange[]>([]);
  const [line, setLine] = useState("");
  const [manner, setManner] = useState<Manner>({ isOneway: false, isPersistent: false });
  const recalled = useRef(-1);

  const send = async (): Promise<void> => {
    const id = (exchanges[0]?.id ?? 0) + 1;
    setExchanges([{ id, line }, ...exchanges].slice(0, MOST_EXCHANGES));
    setLine("");
    recalled.current = -1;
    const outcome = await run(deviceId, line.trim(), manner).then(
      (answer) => ({ answer }),
      (error: unknown) => ({ answer: messageOf(error), hasFailed: true }),
    );
    setExchanges((all) =>
      all.map((exchange) => (exchange.id === id ? { ...exchange, ...outcome } : exchange)),
    );
    if (manner.isPersistent) void reload();
  };
  const recall = (event: KeyboardEvent): void => {
    const step = { ArrowUp: 1, ArrowDown: -1 }[event.key];
    if (!step) return;
    event.preventDefault();
    recalled.current = Math.max(-1, Math.min(exchanges.length - 1, recalled.current + step));
    setLine(exchanges[recalled.current]?.line ?? "");
  };

  return (
    <Card title="Terminal">
      <div className="terminal" role="log" aria-label="Commands and answers" tabIndex={0}>
        {exchanges.map(({ id, line: sent, answer, hasFailed }) => (
          <div key={id}>
            <strong>› {sent}</strong>
            <div className={hasFailed ? "bad" : undefined}>{answer ?? "Waiting for the device…"}</div>
          </div>
        ))}
        <div className="muted">
          Type a method, and its parameters as JSON if it has any. ↑ brings back earlier commands.
        </div>
      </div>
      <form
        className="row"
        onSubmit={(event) => {
          event.preventDefault();
          if (line.trim()) void send();
        }}
      >
        <input
          className="mono grow"
          aria-label="Command"
          placeholder={'setState {"on": true}'}
          autoCapitalize="none"
          autoComplete="off"
          spellCheck={false}
          value={line}
          onChange={({ target }) => setLine(target.value)}
          onKeyDown={recall}
        />
        <Button type="submit" kind="primary" icon={SendHorizontal}>
          Send
        </Button>
        <Checkbox
          label="One-way"
          checked={manner.isOneway}
          onChange={({ target }) => setManner({ ...manner, isOneway: target.checked })}
        />
        <Checkbox
          label="Persistent"
          checked={manner.isPersistent}
          onChange={({ target }) => setManner({ ...manner, isPersistent: target.checked })}
        />
      </form>
    </Card>
  );
}
