import { Activity, CalendarRange, Download, ZoomOut } from "lucide-react";
import { type ReactNode, useState } from "react";
import { Link } from "wouter";
import { download, withQuery } from "../api/client.js";
import { useLatest } from "../api/live.js";
import { useAction } from "../api/queries.js";
import { dataPath, type Entity } from "../api/types.js";
import { Button } from "../ui/button.js";
import { DialogButton } from "../ui/dialog-button.js";
import { FormDialog } from "../ui/dialog.js";
import { Field } from "../ui/field.js";
import type { FormValues } from "../ui/form.js";
import { Empty, ErrorState, Loading, Notice } from "../ui/states.js";
import { Tabs } from "../ui/tabs.js";
import type { TimeRange } from "../ui/time-chart.js";
import { formatTime } from "../ui/time.js";
import { HistoryChart, rangeOf } from "./history-chart.js";
import { pageOf } from "./links.js";
import { isNumeric, ReadingTiles } from "./readings.js";

const MINUTE = 60_000;
const SPANS = { "5 min": 5, "1 h": 60, "24 h": 1440, "7 d": 7 * 1440, "30 d": 30 * 1440 };
const SPAN_TABS = Object.fromEntries(Object.keys(SPANS).map((name) => [name, name]));
const USUAL_CHARTS = 4;
const MOST_TILES = 24;

export function Telemetry({ entity: { id, name } }: { entity: Entity }): ReactNode {
  const { readings, refusal } = useLatest(id);
  const [span, setSpan] = useState<keyof typeof SPANS>("1 h");
  const [zoom, setZoom] = useState<TimeRange>();
  const [picked, setPicked] = useState<string[]>();
  const [search, setSearch] = useState("");
  const period = zoom ?? SPANS[span] * MINUTE;
  const exportCsv = useAction(() => {
    const [startTs, endTs] = rangeOf(period);
    return download(withQuery(`${dataPath(id)}/values/timeseries/export`, { startTs, endTs }), `${name}.csv`);
  });

  if (refusal) return <ErrorState error={refusal} />;
  if (!readings) return <Loading />;
  if (readings.size === 0) {
    const connect = (
      <Link className="button primary" href={`${pageOf(id)}/connect`}>
        Connect it
      </Link>
    );
    return (
      <div className="card">
        <Empty icon={Activity} title="No readings yet" action={id.entityType === "DEVICE" && connect}>
          They appear here the moment they arrive.
        </Empty>
      </div>
    );
  }
  const all = [...readings].sort(([a], [b]) => a.localeCompare(b));
  const found = all.filter(([key]) => key.toLowerCase().includes(search.toLowerCase()));
  const shown =
    picked ??
    all
      .flatMap(([key, { value }]) =>
        isNumeric(value) && !/^target_[fs]w_|^current_[fs]w_/.test(key) ? [key] : [],
      )
      .slice(0, USUAL_CHARTS);
  const toggle = (key: string): void =>
    setPicked(shown.includes(key) ? shown.filter((other) => other !== key) : [...shown, key]);
  return (
    <>
      {all.length > MOST_TILES && (
        <input
          type="search"
          aria-label="Search keys"
          placeholder={`Search ${all.length.toLocaleString()} keys`}
          value={search}
          onChange={({ target }) => setSearch(target.value)}
        />
      )}
      <ReadingTiles readings={found.slice(0, MOST_TILES)} charts={{ shown, toggle }} />
      {found.length > MOST_TILES && (
        <Notice tone="neutral">Search to see the other {found.length - MOST_TILES}.</Notice>
      )}
      <div className="row">
        {zoom ? (
          <>
            <Button icon={ZoomOut} onClick={() => setZoom(undefined)}>
              Back to live
            </Button>
            <span className="muted small">{zoom.map(formatTime).join(" – ")}</span>
          </>
        ) : (
          <Tabs compact label="Range" tabs={SPAN_TABS} value={span} onChange={setSpan} />
        )}
        <DialogButton
          label="Choose a range"
          icon={CalendarRange}
          iconOnly
          dialog={(close) => <RangeDialog range={rangeOf(period)} onChoose={setZoom} onClose={close} />}
        />
        <Button
          className="push"
          icon={Download}
          busy={exportCsv.isPending}
          onClick={() => exportCsv.mutate()}
        >
          Export CSV
        </Button>
      </div>
      <div className="columns charts">
        {shown.map((key) => (
          <HistoryChart key={key} entity={id} dataKey={key} period={period} onZoom={setZoom} />
        ))}
      </div>
      <p className="muted small">
        Choose a number above to show or hide its chart. Drag across a chart to zoom in.
      </p>
    </>
  );
}

const localInput = (ts: number): string =>
  new Date(ts - new Date(ts).getTimezoneOffset() * MINUTE).toISOString().slice(0, 16);

function RangeDialog({
  range,
  onChoose,
  onClose,
}: {
  range: TimeRange;
  onChoose: (range: TimeRange) => void;
  onClose: () => void;
}): ReactNode {
  const choose = (values: FormValues): void => {
    const [from, to] = [Date.parse(values.text("from")), Date.parse(values.text("to"))];
    if (!(from < to)) throw new Error("The range must end after it starts.");
    onChoose([from, to]);
  };
  return (
    <FormDialog title="Choose a range" submitLabel="Show" onSubmit={choose} onClose={onClose}>
      <Field label="From">
        <input name="from" type="datetime-local" defaultValue={localInput(range[0])} required />
      </Field>
      <Field label="To">
        <input name="to" type="datetime-local" defaultValue={localInput(range[1])} required />
      </Field>
    </FormDialog>
  );
}
