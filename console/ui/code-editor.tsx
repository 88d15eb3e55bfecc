import { lazy, type ReactNode, Suspense } from "react";
import type { CodeEditorProps } from "./code-mirror.js";
import { Loading } from "./states.js";

const CodeMirror = lazy(() => import("./code-mirror.js"));

/** Its code is fetched when the first editor is shown. */
export function CodeEditor(props: CodeEditorProps): ReactNode {
  return (
    <Suspense fallback={<Loading />}>
      <CodeMirror {...props} />
    </Suspense>
  );
}
