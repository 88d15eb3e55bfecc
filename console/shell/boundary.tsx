import { Component, type ReactNode } from "react";
import { ErrorState } from "../ui/states.js";

/** Keeps the menu alive when a page fails, as one does whose code an upgrade of the server has replaced. */
export class Boundary extends Component<{ children: ReactNode }, { error?: unknown }> {
  override state: { error?: unknown } = {};

  static getDerivedStateFromError(error: unknown): { error: unknown } {
    return { error };
  }

  override render(): ReactNode {
    const { error } = this.state;
    return error ? <ErrorState error={error} retry={() => location.reload()} /> : this.props.children;
  }
}
