import type { ReactNode } from "react";
import { Page } from "../ui/page.js";
import { AlarmTable } from "./alarm-table.js";

export default function Alarms(): ReactNode {
  return (
    <Page title="Alarms">
      <AlarmTable />
    </Page>
  );
}
