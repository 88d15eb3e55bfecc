import type { ReactNode } from "react";
import { Notice } from "../ui/states.js";

/** What the server had to say about a chain that it stored. */
export const Warnings = ({ warnings = [] }: { warnings: string[] | undefined }): ReactNode =>
  warnings.map((warning, at) => (
    <Notice key={at} tone="warn">
      {warning}
    </Notice>
  ));
