import type { ReactNode } from "react";
import { Page } from "../ui/page.js";

export default function Chains(): ReactNode {
  return <Page title="Rule chains">{null}</Page>;
}
