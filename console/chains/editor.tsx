import { ReactFlowProvider } from "@xyflow/react";
import { Download, Network, Plus, Undo2 } from "lucide-react";
import { Activity, type ReactNode, useMemo, useState } from "react";
import { useSearchParams } from "wouter";
import { useGet } from "../api/queries.js";
import { exportJson } from "../editing/files.js";
import { Button, IconButton } from "../ui/button.js";
import { Page } from "../ui/page.js";
import { Badge, Loaded, Notice } from "../ui/states.js";
import { Tabs } from "../ui/tabs.js";
import { BacklogNotice } from "./backlog-notice.js";
import { Canvas } from "./canvas.js";
import { ChainBadges } from "./chain-list.js";
import { ChainPanel } from "./chain-panel.js";
import { arrange, freePlace, withPlaces } from "./layout.js";
import { addNode, type Chain, connect, freeId, moveNodes, type NodeType, relationsOf } from "./model.js";
import { NodePanel } from "./node-panel.js";
import { Palette } from "./palette.js";
import { chainPath } from "./paths.js";
import { usePlayback } from "./playback.js";
import { type ChainDraft, useChainDraft } from "./saving.js";
import { TestPanel } from "./test-panel.js";
import { TimePanel } from "./time-panel.js";
import { TracePanel } from "./trace-panel.js";
import { Warnings } from "./warnings.js";

const BACK = { href: "/chains", label: "Rule chains" };
const TABS = { edit: "Configure", test: "Test", trace: "Trace", time: "Time" };

export default function Editor(): ReactNode {
  const [query] = useSearchParams();
  const id = query.get("id") ?? "";
  const chain = useGet<Chain>(chainPath(id));
  const types = useGet<NodeType[]>("/api/chain-nodes");
  if (chain.data && types.data)
    return (
      <ChainEditor
        key={id}
        stored={chain.data}
        typeList={types.data}
        firstSelected={query.get("node") ?? undefined}
      />
    );
  return (
    <Page title={id} back={BACK}>
      {chain.data ? <Loaded query={types}>{() => null}</Loaded> : <Loaded query={chain}>{() => null}</Loaded>}
    </Page>
  );
}

function ChainEditor(props: {
  stored: Chain;
  typeList: NodeType[];
  firstSelected: string | undefined;
}): ReactNode {
  const { stored, typeList } = props;
  const types = useMemo(() => new Map(typeList.map((type) => [type.type, type])), [typeList]);
  const draft = useChainDraft(
    stored,
    useMemo(() => withPlaces(stored), [stored]),
  );
  const { value: chain, edit, isChanged } = draft;
  const [selectedId, setSelectedId] = useState(props.firstSelected);
  const [tab, setTab] = useState<keyof typeof TABS>("edit");
  const [isAdding, setAdding] = useState(false);
  const [fitCount, setFitCount] = useState(0);
  const playback = usePlayback();
  const selected = chain.metadata.nodes.find(({ id }) => id === selectedId);

  const select = (id: string | undefined): void => {
    setSelectedId(id);
    if (id) setTab("edit");
  };
  const editAndFit = (change: (before: Chain) => Chain): void => {
    edit(change);
    setFitCount(fitCount + 1);
  };
  const add = ({ type }: NodeType): void => {
    const id = freeId(chain, type);
    editAndFit((before) => {
      const place = freePlace(before, selectedId);
      const grown = moveNodes(
        addNode(before, { id, type, debugMode: false, configuration: {} }),
        new Map([[id, place]]),
      );
      return selected
        ? connect(grown, selected.id, id, relationsOf(selected, types.get(selected.type)))
        : grown;
    });
    select(id);
    setAdding(false);
  };

  return (
    <Page
      title={chain.ruleChain.name || chain.ruleChain.id}
      back={BACK}
      actions={
        <>
          <ChainBadges {...stored.ruleChain} />
          {isChanged && <Badge tone="warn">Not saved</Badge>}
          <IconButton
            icon={Download}
            label="Export the saved chain"
            onClick={() => exportJson(stored.ruleChain.id, stored)}
          />
          <Button disabled={!isChanged} onClick={draft.discard}>
            Discard
          </Button>
          <Button
            kind="primary"
            disabled={!isChanged}
            busy={draft.isSaving}
            onClick={() => void draft.save()}
          >
            Save
          </Button>
        </>
      }
    >
      <SaveOutcome {...draft} onSelect={select} />
      <BacklogNotice chainId={stored.ruleChain.id} onSelect={select} />
      {/* An edit during a save would be dropped with the draft. */}
      <div className="chain-editor card" inert={draft.isSaving}>
        <div className="chain-canvas">
          <div className="row chain-tools">
            <Button icon={Plus} onClick={() => setAdding(true)}>
              Add node
            </Button>
            <Button icon={Network} onClick={() => editAndFit(arrange)}>
              Arrange
            </Button>
            <Button icon={Undo2} disabled={!draft.canUndo} onClick={draft.undo}>
              Undo
            </Button>
          </div>
          <ReactFlowProvider>
            <Canvas
              {...{ chain, types, edit, selectedId, fitCount }}
              onSelect={select}
              path={playback.shown}
            />
          </ReactFlowProvider>
        </div>
        {/* `nokey` keeps Backspace in here from deleting the selected node. */}
        <aside className="chain-side nokey">
          <Tabs label="Panels" tabs={TABS} value={tab} onChange={setTab} />
          {tab === "edit" && (
            <div className="chain-panel" role="tabpanel" key={selected?.id}>
              {selected ? (
                <NodePanel {...{ chain, edit }} node={selected} type={types.get(selected.type)} />
              ) : (
                <ChainPanel {...{ chain, edit }} />
              )}
              {selected && (
                <Button kind="quiet" onClick={() => select(undefined)}>
                  Settings of the chain
                </Button>
              )}
            </div>
          )}
          {/* Hidden, not removed, so that the message is still there after an edit. */}
          <Activity mode={tab === "test" ? "visible" : "hidden"}>
            <div className="chain-panel" role="tabpanel">
              <TestPanel chain={chain} playback={playback} saveFirst={isChanged ? draft.save : undefined} />
            </div>
          </Activity>
          {tab === "trace" && (
            <div className="chain-panel" role="tabpanel">
              <TracePanel chain={chain} playback={playback} />
            </div>
          )}
          {tab === "time" && (
            <div className="chain-panel" role="tabpanel">
              <TimePanel chain={stored} onSelect={select} />
            </div>
          )}
        </aside>
      </div>
      {isAdding && <Palette types={typeList} onChoose={add} onClose={() => setAdding(false)} />}
    </Page>
  );
}

function SaveOutcome({
  outcome: { error, isConflict, warnings },
  value: chain,
  save,
  onSelect,
}: ChainDraft & { onSelect: (id: string) => void }): ReactNode {
  const atFault = chain.metadata.nodes.find(({ id }) => error?.includes(`Node "${id}"`));
  return (
    <>
      {error && (
        <Notice tone="bad">
          Not saved. {error} {isConflict && <Button onClick={() => void save(true)}>Overwrite it</Button>}
          {atFault && <Button onClick={() => onSelect(atFault.id)}>Show the node</Button>}
        </Notice>
      )}
      <Warnings warnings={warnings} />
    </>
  );
}
