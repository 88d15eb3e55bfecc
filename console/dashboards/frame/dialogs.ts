import { AsyncSubject, type Observable } from "rxjs";
import { Binding, type ViewModel } from "./binding.js";
import { formBuilder, validators } from "./forms.js";
import { type Host, messageOf } from "./host.js";

interface OpenDialog {
  element: HTMLElement;
  binding: Binding;
  close: (result?: unknown) => void;
}

const ANGULAR = /<(mat|tb)-|\*ng(If|For)\b|\[formGroup]|\(ngSubmit\)|\[\(ngModel\)]/;

/** The dialogs of one action. They are drawn inside the frame, which the console shows while one is open. */
export class Dialogs {
  private readonly stack: OpenDialog[] = [];
  private readonly problem = Object.assign(document.createElement("p"), { role: "alert", hidden: true });

  constructor(private readonly host: Host) {
    document.body.append(this.problem);
    new ResizeObserver(() => this.reportSize()).observe(document.body);
    addEventListener("keydown", ({ key }) => key === "Escape" && this.stack.at(-1)?.close());
    // A frame can take the focus only once it is shown.
    addEventListener("focus", () => document.activeElement === document.body && this.focus());
  }

  open(html: string, Controller: new (vm: ViewModel) => unknown, data?: unknown): Observable<unknown> {
    if (ANGULAR.test(html))
      throw new Error("This is an Angular template. Dialogs are plain HTML: see docs/guides/dashboards.md.");
    const closed = new AsyncSubject<unknown>();
    const element = document.createElement("section");
    element.innerHTML = html;
    let isClosed = false;
    const close = (result: unknown = null): void => {
      isClosed = true;
      const at = this.stack.findIndex((dialog) => dialog.element === element);
      if (at >= 0) this.stack.splice(at, 1);
      element.remove();
      this.showTop();
      closed.next(result);
      closed.complete();
    };
    const vm: ViewModel = { data, fb: formBuilder, validators, dialogRef: { close }, cancel: () => close() };
    // An arrow function cannot be constructed, and a class cannot be called.
    if (Controller.prototype) new Controller(vm);
    else (Controller as unknown as (vm: ViewModel) => void)(vm);
    if (!isClosed) {
      this.stack.push({ element, binding: new Binding(element, vm, this.report), close });
      document.body.append(element);
      this.showTop();
    }
    return closed.asObservable();
  }

  refresh(): void {
    for (const { binding } of this.stack) binding.refresh();
  }

  /** Shows an error above the open dialog, so that what was typed stays; without one, in the console. */
  readonly report = (error: unknown): void => {
    if (this.stack.length === 0) return this.host.fail(error);
    Object.assign(this.problem, { textContent: messageOf(error), hidden: false });
  };

  private showTop(): void {
    this.problem.hidden = true;
    for (const dialog of this.stack) dialog.element.hidden = dialog !== this.stack.at(-1);
    this.refresh();
    if (this.stack.length === 0) return this.host.tell("page.hideFrame");
    this.reportSize();
    if (document.hasFocus()) this.focus();
  }

  private focus(): void {
    this.stack.at(-1)?.element.querySelector<HTMLElement>("input, select, textarea, button")?.focus();
  }

  private reportSize(): void {
    if (this.stack.length > 0) this.host.tell("page.showFrame", document.body.offsetHeight);
  }
}
