import type { ReactNode } from "react";
import { lazy } from "react";
import { Route, Switch } from "wouter";
import { ChainList } from "./chain-list.js";
import "./chains.css";
import { DeadLetters } from "./dead-letters.js";

const Editor = lazy(() => import("./editor.js"));

export default function Chains(): ReactNode {
  return (
    <Switch>
      <Route path="/chains/edit" component={Editor} />
      <Route path="/chains/dead-letters" component={DeadLetters} />
      <Route component={ChainList} />
    </Switch>
  );
}
