import { MailWarning, Upload, Workflow } from "lucide-react";
import type { ReactNode } from "react";
import { Link, useLocation } from "wouter";
import type { ChainSummaryJson } from "../../core/contracts/rules.js";
import { api } from "../api/client.js";
import { useGet } from "../api/queries.js";
import type { Page as Listing } from "../api/types.js";
import { AddButton, DeleteButton, DialogButton } from "../ui/dialog-button.js";
import { FormDialog } from "../ui/dialog.js";
import { Field } from "../ui/field.js";
import type { FormValues } from "../ui/form.js";
import { Page } from "../ui/page.js";
import { PagedTable } from "../ui/paged-table.js";
import { Badge, Empty } from "../ui/states.js";
import { createdColumn } from "../ui/table.js";
import { ImportDialog } from "./import-dialog.js";
import { starterChain } from "./model.js";
import { chainPath, editorHref, findChain } from "./paths.js";

export function ChainBadges({ root, disabled }: { root: boolean; disabled: boolean }): ReactNode {
  return (
    <>
      {root && <Badge tone="info">Root</Badge>} {disabled && <Badge tone="warn">Disabled</Badge>}
    </>
  );
}

export function ChainList(): ReactNode {
  const [, navigate] = useLocation();
  const letters = useGet<Listing<unknown>>("/api/dead-letters?pageSize=1", { everyMs: 5000 }).data
    ?.totalElements;
  const create = async (values: FormValues): Promise<void> => {
    const id = values.text("id");
    if (id === "default") throw new Error("That is the id of the built-in chain. Choose another.");
    if (await findChain(id)) throw new Error(`There is a chain “${id}” already.`);
    await api.put(chainPath(id), starterChain(id));
    navigate(editorHref(id));
  };
  const newChain = (close: () => void): ReactNode => (
    <FormDialog title="New chain" submitLabel="Create" onClose={close} onSubmit={create}>
      <Field
        label="Id"
        hint="Other chains and the API know it by this. It takes no messages until you make it the root."
      >
        <input name="id" required maxLength={255} pattern=".*\S.*" />
      </Field>
    </FormDialog>
  );
  return (
    <Page
      title="Rule chains"
      subtitle="Messages start at the root chain. Without one, a built-in chain saves what devices send."
      actions={
        <>
          <Link href="/chains/dead-letters" className="button">
            <MailWarning /> Dead letters{" "}
            {letters ? <Badge tone="bad">{letters.toLocaleString()}</Badge> : null}
          </Link>
          <DialogButton label="Import" icon={Upload} dialog={(close) => <ImportDialog onClose={close} />} />
          <AddButton label="New chain" dialog={newChain} />
        </>
      }
    >
      <PagedTable<ChainSummaryJson>
        label="Rule chains"
        path="/api/chains"
        sorting={{ sortProperty: "name", sortOrder: "ASC" }}
        rowKey={({ id }) => id}
        onRowClick={({ id }) => navigate(editorHref(id))}
        empty={
          <Empty icon={Workflow} title="No rule chains yet">
            A chain filters, changes and forwards messages. Draw one, or import one from RuleGo or
            ThingsBoard.
          </Empty>
        }
        columns={[
          {
            title: "Name",
            sort: "name",
            cell: (chain) => (
              <>
                <Link href={editorHref(chain.id)}>{chain.name || chain.id}</Link> <ChainBadges {...chain} />
              </>
            ),
          },
          { title: "Id", sort: "id", minor: true, cell: ({ id }) => <code>{id}</code> },
          createdColumn("Created"),
          {
            title: "",
            cell: (chain) => (
              <DeleteButton
                name={chain.name}
                consequence={`${
                  chain.root
                    ? "The built-in chain will take its place."
                    : "Nodes that lead to it will leave on Failure."
                } Its waiting calls and delayed messages become dead letters, or are cancelled where no node follows them.`}
                onDelete={() => api.delete(chainPath(chain.id))}
              />
            ),
          },
        ]}
      />
    </Page>
  );
}
