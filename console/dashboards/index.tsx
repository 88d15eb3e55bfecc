import type { ReactNode } from "react";
import { Page } from "../ui/page.js";

export default function Dashboards(): ReactNode {
  return <Page title="Dashboards">{null}</Page>;
}
