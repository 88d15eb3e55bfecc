import type { KeyboardEvent, ReactNode } from "react";

interface TabsProps<Id extends string> {
  label: string;
  /** Captions by id. */
  tabs: Partial<Record<Id, string>>;
  value: Id;
  onChange: (id: Id) => void;
  /** A small switch in place of a row of tabs. */
  compact?: boolean;
}

export function Tabs<Id extends string>({ label, tabs, value, onChange, compact }: TabsProps<Id>): ReactNode {
  const ids = Object.keys(tabs) as Id[];
  const move = (event: KeyboardEvent<HTMLElement>): void => {
    const at = ids.indexOf(value);
    const wanted = { ArrowRight: at + 1, ArrowLeft: at - 1, Home: 0, End: -1 }[event.key];
    if (wanted === undefined) return;
    event.preventDefault();
    const next = (wanted + ids.length) % ids.length;
    onChange(ids[next]!);
    (event.currentTarget.children[next] as HTMLElement).focus();
  };
  return (
    <div className={compact ? "segments" : "tabs"} role="tablist" aria-label={label} onKeyDown={move}>
      {ids.map((id, index) => (
        <button
          key={id}
          type="button"
          role="tab"
          aria-selected={id === value}
          tabIndex={index === Math.max(0, ids.indexOf(value)) ? 0 : -1}
          onClick={() => onChange(id)}
        >
          {tabs[id]}
        </button>
      ))}
    </div>
  );
}
