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

export function Palette({ types, onChoose, onClose }: PaletteProps): ReactNode {
  const [search, setSearch] = useState("");
  const words = search.toLowerCase().split(/\s+/);
  const found = types.filter(({ type, doc }) =>
    words.every((word) => `${type} ${doc}`.toLowerCase().includes(word)),
  );
  return (
    <Dialog title="Add a node" wide onClose={onClose}>
      <input
        type="search"
        aria-label="Search node types"
        placeholder="Search"
        value={search}
        onChange={(event) => setSearch(event.target.value)}
      />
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
