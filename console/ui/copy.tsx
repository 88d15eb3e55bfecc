import { Copy } from "lucide-react";
import { type ReactNode, useRef } from "react";
import { IconButton } from "./button.js";
import { toast } from "./toast.js";

/** Text to be pasted elsewhere. */
export function CopyBlock({ label, text }: { label: string; text: string }): ReactNode {
  const block = useRef<HTMLPreElement>(null);
  const copy = async (): Promise<void> => {
    try {
      await navigator.clipboard.writeText(text);
    } catch {
      // A page that came over plain HTTP has no clipboard API.
      getSelection()?.selectAllChildren(block.current!);
      if (!document.execCommand("copy")) return toast("Copy the selected text with your keyboard.", "bad");
    }
    toast("Copied.");
  };
  return (
    <div className="copy" role="group" aria-label={label}>
      <pre ref={block}>{text}</pre>
      <IconButton icon={Copy} label="Copy" onClick={() => void copy()} />
    </div>
  );
}
