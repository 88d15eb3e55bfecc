import { javascript } from "@codemirror/lang-javascript";
import { json } from "@codemirror/lang-json";
import { HighlightStyle, syntaxHighlighting } from "@codemirror/language";
import { EditorState } from "@codemirror/state";
import { EditorView } from "@codemirror/view";
import { tags } from "@lezer/highlight";
import { basicSetup } from "codemirror";
import { type ReactNode, useEffect, useEffectEvent, useRef } from "react";
import { useTheme } from "../shell/theme.js";

export interface CodeEditorProps {
  label: string;
  language: "javascript" | "json" | "text";
  value: string;
  /** Without it, the text cannot be changed. */
  onChange?: (value: string) => void;
  height?: number;
}

const LANGUAGES = { javascript, json, text: () => [] };

const colors = HighlightStyle.define([
  { tag: tags.keyword, color: "var(--series-3)" },
  { tag: [tags.string, tags.regexp], color: "var(--good)" },
  { tag: [tags.number, tags.bool, tags.null], color: "var(--warn)" },
  { tag: tags.propertyName, color: "var(--accent)" },
  { tag: tags.comment, color: "var(--muted)", fontStyle: "italic" },
]);

const LOOK = {
  "&": { height: "100%", color: "var(--text)", backgroundColor: "var(--surface)", fontSize: "13px" },
  "&.cm-focused": { outline: "none" },
  ".cm-scroller": { fontFamily: "var(--mono)" },
  ".cm-gutters": { color: "var(--muted)", backgroundColor: "var(--sunken)", border: "none" },
  ".cm-activeLine, .cm-activeLineGutter": { backgroundColor: "transparent" },
};

export default function CodeMirror({
  label,
  language,
  value,
  onChange,
  height = 220,
}: CodeEditorProps): ReactNode {
  const holder = useRef<HTMLDivElement>(null);
  const view = useRef<EditorView>(undefined);
  const theme = useTheme();
  const isReadOnly = !onChange;
  const currentValue = useEffectEvent(() => value);
  const changed = useEffectEvent((text: string) => text !== value && onChange?.(text));

  useEffect(() => {
    // In a shadow root its styles are constructed, not inline, which the content security policy allows.
    const root = holder.current!.shadowRoot ?? holder.current!.attachShadow({ mode: "open" });
    const editor = (view.current = new EditorView({
      root,
      parent: root,
      doc: currentValue(),
      extensions: [
        basicSetup,
        LANGUAGES[language](),
        syntaxHighlighting(colors),
        EditorView.theme(LOOK, { dark: theme === "dark" }),
        EditorState.readOnly.of(isReadOnly),
        EditorView.contentAttributes.of({ "aria-label": label }),
        EditorView.updateListener.of(({ docChanged, state }) => docChanged && changed(state.doc.toString())),
      ],
    }));
    return () => editor.destroy();
  }, [label, language, theme, isReadOnly]);

  useEffect(() => {
    const { doc } = view.current!.state;
    if (doc.toString() !== value)
      view.current!.dispatch({ changes: { from: 0, to: doc.length, insert: value } });
  }, [value]);

  return <div className="code-editor" ref={holder} style={{ height }} />;
}
