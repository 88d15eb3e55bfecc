import { type ReactNode, useState } from "react";
import { Link } from "wouter";
import type { ChainImport } from "../../core/contracts/portability.js";
import type { SavedChainJson } from "../../core/contracts/rules.js";
import { api, withQuery } from "../api/client.js";
import { readDocument } from "../editing/files.js";
import { Dialog } from "../ui/dialog.js";
import { Checkbox, Field } from "../ui/field.js";
import { Form, type FormValues } from "../ui/form.js";
import { Notice } from "../ui/states.js";
import { chainPath, editorHref, findChain } from "./paths.js";
import { Warnings } from "./warnings.js";

/** As much of either format as the dialog needs. The server reads the rest. */
interface Head {
  ruleChain?: { id?: string | { id?: string } | null; root?: boolean };
  ruleChains?: ({ root?: boolean } | null)[];
}

interface Outcome {
  id: string | undefined;
  name: string;
  error?: string | undefined;
  warnings?: string[] | undefined;
}

async function importMany(file: File, overwrite: boolean, root: false | undefined): Promise<Outcome[]> {
  const results = await api.post<ChainImport[]>(
    withQuery("/api/ruleChains/import", { overwrite, root }),
    file,
  );
  return results.map((result) => ({ ...result, id: result.ruleChainId?.id, name: result.ruleChainName }));
}

async function importOne(
  file: File,
  id: string,
  overwrite: boolean,
  root: false | undefined,
): Promise<Outcome[]> {
  if (!overwrite && (await findChain(id)))
    throw new Error(`There is a chain “${id}” already. Give another id, or choose to replace it.`);
  return [await api.put<SavedChainJson>(withQuery(chainPath(id), { root }), file)];
}

export function ImportDialog({ onClose }: { onClose: () => void }): ReactNode {
  const [head, setHead] = useState<Head>({});
  const [id, setId] = useState("");
  const [outcomes, setOutcomes] = useState<Outcome[]>();
  const [staysRoot, setStaysRoot] = useState(true);
  const isBulk = Array.isArray(head.ruleChains);
  const hasRoot = Boolean(isBulk ? head.ruleChains?.some((chain) => chain?.root) : head.ruleChain?.root);
  const choose = async (file: File | undefined): Promise<void> => {
    if (!file) return;
    // The server knows more encodings, and says what is wrong with a file that it cannot read.
    const chosen = ((await readDocument(file).catch(() => undefined)) ?? {}) as Head;
    const own = chosen.ruleChain?.id;
    setHead(chosen);
    // An exported uuid is kept, so that links from other chains hold.
    setId(String((typeof own === "object" ? own?.id : own) || file.name.replace(/\.\w+$/, "")));
  };
  const submit = async (values: FormValues): Promise<void> => {
    const [file, overwrite] = [values.file("file")!, values.checked("overwrite")];
    const root = hasRoot && !staysRoot ? false : undefined;
    setOutcomes(
      await (isBulk ? importMany(file, overwrite, root) : importOne(file, id.trim(), overwrite, root)),
    );
  };
  return (
    <Dialog title="Import a chain" onClose={onClose}>
      {outcomes?.map((outcome, at) => <OutcomeView key={at} {...outcome} />) ?? (
        <Form submitLabel="Import" onSubmit={submit} onCancel={onClose}>
          <Field label="File" hint="RuleGo's JSON or YAML, or a ThingsBoard export of one chain or of many.">
            <input
              name="file"
              type="file"
              required
              onChange={(event) => void choose(event.target.files?.[0])}
            />
          </Field>
          {!isBulk && (
            <Field label="Id">
              <input
                required
                maxLength={255}
                pattern=".*\S.*"
                value={id}
                onChange={(event) => setId(event.target.value)}
              />
            </Field>
          )}
          <Checkbox name="overwrite" label="Replace a chain that is already there" />
          {hasRoot && (
            <Checkbox
              label="Import the root chain as the root"
              checked={staysRoot}
              onChange={(event) => setStaysRoot(event.target.checked)}
            />
          )}
          {hasRoot && staysRoot && !isBulk && (
            <Notice tone="warn">
              This is a root chain. Once imported, it takes all messages, in place of the present root.
            </Notice>
          )}
        </Form>
      )}
    </Dialog>
  );
}

function OutcomeView({ id, name, error, warnings }: Outcome): ReactNode {
  if (error || !id)
    return (
      <Notice tone="bad">
        {name} was not imported. {error}
      </Notice>
    );
  return (
    <>
      <Notice tone="good">
        Imported <Link href={editorHref(id)}>{name}</Link>.
      </Notice>
      <Warnings warnings={warnings} />
    </>
  );
}
