import { SearchX } from "lucide-react";
import { type ReactNode, useState } from "react";
import { withCode } from "../editing/schema-form.js";
import { Dialog } from "../ui/dialog.js";
import { Empty } from "../ui/states.js";
import type { NodeType } from "./model.js";

interface PaletteProps {
  types: NodeType[];
  onChoose: (type: NodeType) => void;
  onClose: () => void;
}

/** A match in the name beats one in the description. */
const bestOf = (found: NodeType[], text: string): NodeType | undefined =>
  found.find(({ type }) => type.toLowerCase() === text) ??
  found.find(({ type }) => type.toLowerCase().includes(text)) ??
  found[0];

export function Palette({ types, onChoose, onClose }: PaletteProps): ReactNode {
  const [search, setSearch] = useState("");
  const words = search.toLowerCase().split(/\s+/);
  const found = types.filter(({ type, doc }) =>
    words.every((word) => `${type} ${doc}`.toLowerCase().includes(word)),
  );
  const best = search.trim() ? bestOf(found, search.trim().toLowerCase()) : undefined;
  return (
    <Dialog title="Add a node" wide onClose={onClose}>
      <input
        type="search"
        aria-label="Search node types"
        placeholder="Search"
        value={search}
        onChange={(event) => setSearch(event.target.value)}
        onKeyDown={(event) => {
          if (event.key !== "Enter" || !best) return;
          // Or the key would also press the button to which the focus returns.
          event.preventDefault();
          onChoose(best);
        }}
      />
      {best && (
        <small className="muted">
          Enter adds <code>{best.type}</code>.
        </small>
      )}
      <div className="stack chain-palette">
        {found.length === 0 && <Empty icon={SearchX} title={`Nothing matches “${search}”`} />}
        {[...new Set(found.map(({ group }) => group))].map((group) => (
          <section key={group} className="stack" aria-label={group}>
            <h3>{group}</h3>
            <div className="choices">
              {found
                .filter((type) => type.group === group)
                .map((type) => (
                  <button key={type.type} type="button" onClick={() => onChoose(type)}>
                    <strong>{type.type}</strong>
                    <span className="muted small">{withCode(type.doc)}</span>
                  </button>
                ))}
            </div>
          </section>
        ))}
      </div>
    </Dialog>
  );
}
