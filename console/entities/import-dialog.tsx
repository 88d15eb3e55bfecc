import { type ReactNode, useState } from "react";
import type { ImportResult } from "../../core/contracts/portability.js";
import type { ColumnType } from "../../core/csv/import-columns.js";
import { api } from "../api/client.js";
import { Button } from "../ui/button.js";
import { Dialog } from "../ui/dialog.js";
import { Checkbox, Field, Select } from "../ui/field.js";
import { Form, type FormValues } from "../ui/form.js";
import { plural } from "../ui/format.js";
import { Notice } from "../ui/states.js";
import { Table } from "../ui/table.js";
import { type CsvHead, decodeFile, readHead } from "./csv-head.js";
import type { Kind } from "./owned-dialog.js";

type Use = [type: ColumnType, caption: string, header: RegExp];

const ASSET_USES: Use[] = [
  ["NAME", "Name", /^(device|asset|(device|asset)?name)$/],
  ["TYPE", "Profile", /^(device|asset)?(type|profile)$/],
  ["LABEL", "Label", /^(device|asset)?label$/],
  ["DESCRIPTION", "Description", /^description$/],
  ["CUSTOMER", "Customer", /^customer(name|title)?$/],
  ["SERVER_ATTRIBUTE", "Server attribute", /^server:/],
  ["TIMESERIES", "Telemetry", /^timeseries:/],
  ["IGNORE", "Skip", /^(ignore:|$)/],
];

const DEVICE_USES: Use[] = [
  ...ASSET_USES,
  ["SHARED_ATTRIBUTE", "Shared attribute", /^shared:/],
  ["IS_GATEWAY", "Is a gateway", /^(is)?gateway$/],
  ["GATEWAY_NAME", "Its gateway's name", /^(gatewayname|(via|parent)gateway)$/],
  ["ACCESS_TOKEN", "Access token", /^(access)?token$/],
  ["X509", "Certificate", /^(x509|certificate)$/],
  ["MQTT_CLIENT_ID", "MQTT client id", /^(mqtt)?clientid$/],
  ["MQTT_USER_NAME", "MQTT user name", /^(mqtt)?username$/],
  ["MQTT_PASSWORD", "MQTT password", /^(mqtt)?password$/],
];

const MOST_BYTES = 15e6;

const keyOf = (header: string): string => header.replace(/^(server|shared|timeseries|ignore)\s*:\s*/i, "");

export function ImportDialog({ kind, onClose }: { kind: Kind; onClose: () => void }): ReactNode {
  const [sheet, setSheet] = useState<CsvHead & { text: string }>();
  const [problem, setProblem] = useState<string>();
  const [result, setResult] = useState<ImportResult>();

  const read = async (file: File | undefined): Promise<void> => {
    setSheet(undefined);
    setProblem(undefined);
    if (!file) return;
    if (file.size > MOST_BYTES) return setProblem("The file is over 15 MB. Import it in parts.");
    const text = decodeFile(new Uint8Array(await file.arrayBuffer()));
    const head = readHead(text);
    if (head.sample.length > 0) setSheet({ ...head, text });
    else setProblem(`The file needs a row of column names, and then a row for each ${kind}.`);
  };
  const send = async (values: FormValues): Promise<void> => {
    if (!sheet) throw new Error("Choose a file that can be imported.");
    const columns = sheet.header.map((header, index) => ({
      type: values.text(`use${index}`),
      key: keyOf(header),
    }));
    const mapping = { columns, delimiter: sheet.delimiter, header: true, update: values.checked("update") };
    setResult(await api.post(`/api/${kind}/bulk_import`, { file: sheet.text, mapping }));
  };

  return (
    <Dialog title={`Import ${kind}s`} onClose={onClose}>
      {result ? (
        <Outcome kind={kind} result={result} onClose={onClose} />
      ) : (
        <Form submitLabel="Import" onSubmit={send} onCancel={onClose}>
          <Field
            label="CSV file"
            hint="The first row names the columns, such as name, type and label. Write serial:text for digits that are text."
            error={problem}
          >
            <input
              type="file"
              accept=".csv,.tsv,.txt"
              required
              onChange={({ target }) => void read(target.files?.[0])}
            />
          </Field>
          {sheet && <Mapping head={sheet} uses={kind === "device" ? DEVICE_USES : ASSET_USES} />}
          <Checkbox name="update" label={`Update ${kind}s that exist already`} />
        </Form>
      )}
    </Dialog>
  );
}

function Mapping({ head, uses }: { head: CsvHead; uses: Use[] }): ReactNode {
  const options = Object.fromEntries(uses.map(([type, caption]) => [type, caption]));
  const guess = (header: string): ColumnType =>
    uses.find(([, , pattern]) => pattern.test(header.toLowerCase().replace(/[\s_-]/g, "")))?.[0] ??
    "SERVER_ATTRIBUTE";
  return (
    <div className="card">
      <Table
        label="Columns"
        rows={[...head.header.entries()]}
        rowKey={([index]) => index}
        columns={[
          { title: "Column", cell: ([, header]) => header },
          {
            title: "First row",
            minor: true,
            cell: ([index]) => <code className="value">{head.sample[index]}</code>,
          },
          {
            title: "Use as",
            cell: ([index, header]) => (
              <Select
                name={`use${index}`}
                aria-label={`Use of ${header}`}
                options={options}
                defaultValue={guess(header)}
              />
            ),
          },
        ]}
      />
    </div>
  );
}

function Outcome({
  kind,
  result,
  onClose,
}: {
  kind: Kind;
  result: ImportResult;
  onClose: () => void;
}): ReactNode {
  const { created, updated, errors, errorsList, notices = [] } = result;
  return (
    <>
      <Notice tone={errors ? "warn" : "good"}>
        Created {plural(created, kind)} and updated {updated.toLocaleString()}.
        {errors > 0 && ` Refused ${plural(errors, "row")}:`}
      </Notice>
      {errors > 0 && <pre className="value">{errorsList.join("\n")}</pre>}
      {notices.map((notice) => (
        <Notice key={notice} tone="warn">
          {notice}
        </Notice>
      ))}
      <div className="form-actions">
        <Button kind="primary" autoFocus onClick={onClose}>
          Done
        </Button>
      </div>
    </>
  );
}
