import { lazy, type ReactNode } from "react";
import { Route, Switch } from "wouter";
import { DashboardList } from "./dashboard-list.js";
import "./dashboards.css";

const DashboardPage = lazy(() => import("./dashboard-page.js"));

export default function Dashboards(): ReactNode {
  return (
    <Switch>
      <Route path="/dashboards/:id">{({ id }) => <DashboardPage key={id} id={id} />}</Route>
      <Route component={DashboardList} />
    </Switch>
  );
}
