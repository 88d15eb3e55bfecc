import type { UseQueryResult } from "@tanstack/react-query";
import { Inbox, LoaderCircle, type LucideIcon, TriangleAlert } from "lucide-react";
import type { ReactNode } from "react";
import { messageOf } from "../api/client.js";
import { Button } from "./button.js";

export function Loading(): ReactNode {
  return (
    <div className="state loading" role="status" aria-label="Loading">
      <LoaderCircle className="spin" />
    </div>
  );
}

interface EmptyProps {
  icon?: LucideIcon;
  title: string;
  children?: ReactNode;
  action?: ReactNode;
}

export function Empty({ icon: Icon = Inbox, title, children, action }: EmptyProps): ReactNode {
  return (
    <div className="state">
      <Icon />
      <strong>{title}</strong>
      {children && <p>{children}</p>}
      {action}
    </div>
  );
}

export function ErrorState({ error, retry }: { error: unknown; retry?: () => unknown }): ReactNode {
  return (
    <div className="state failed" role="alert">
      <TriangleAlert />
      <strong>This could not be shown</strong>
      <p>{messageOf(error)}</p>
      {retry && <Button onClick={() => void retry()}>Try again</Button>}
    </div>
  );
}

/** A query's data, or else why it is not there. Stale data stays, with a warning, so that a hiccup loses no form. */
export function Loaded<T>({
  query,
  children,
}: {
  query: UseQueryResult<T>;
  children: (data: T) => ReactNode;
}): ReactNode {
  if (query.data === undefined) {
    return query.error ? <ErrorState error={query.error} retry={query.refetch} /> : <Loading />;
  }
  return (
    <>
      {query.error && <Notice tone="warn">This may be out of date. {query.error.message}</Notice>}
      {children(query.data)}
    </>
  );
}

export type Tone = "good" | "warn" | "bad" | "info" | "neutral";

export function Notice({ tone = "info", children }: { tone?: Tone; children: ReactNode }): ReactNode {
  return (
    <div className={`notice ${tone}`} role={tone === "bad" ? "alert" : "status"}>
      {children}
    </div>
  );
}

export function Badge({ tone = "neutral", children }: { tone?: Tone; children: ReactNode }): ReactNode {
  return <span className={`badge ${tone}`}>{children}</span>;
}
