// Ties a dialog's plain HTML to its controller. Values only ever become text, never markup.
import { Control, Group } from "./forms.js";

export type ViewModel = Record<string, unknown>;

type Field = HTMLInputElement | HTMLSelectElement | HTMLTextAreaElement;

const LARGEST_FILE = 512 * 1024;
const FIELDS = "input[name], select[name], textarea[name]";

function lookUp(holder: unknown, path: string): unknown {
  if (path.startsWith("!")) return !lookUp(holder, path.slice(1));
  return path.split(".").reduce((value, name) => (value as ViewModel | undefined)?.[name], holder);
}

const textOf = (value: unknown): string =>
  value == null ? "" : typeof value === "string" ? value : (JSON.stringify(value) ?? "");

function readFile(file: File): Promise<unknown> {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () =>
      resolve({ name: file.name, type: file.type, size: file.size, dataUrl: reader.result });
    reader.onerror = () => reject(new Error(`${file.name} could not be read.`));
    reader.readAsDataURL(file);
  });
}

export class Binding {
  /** The values behind a select's options, which need not be text. */
  private readonly choices = new WeakMap<Element, { values: unknown[]; shown: string }>();
  private readonly fileErrors = new Map<string, string>();
  /** What each field last gave or was given, so that a refresh leaves half-typed input alone. */
  private readonly shown = new WeakMap<Element, unknown>();
  private wasSubmitted = false;
  private isBusy = false;

  constructor(
    private readonly root: HTMLElement,
    private readonly vm: ViewModel,
    report: (error: unknown) => void,
  ) {
    for (const form of root.querySelectorAll("form")) form.noValidate = true;
    for (const field of root.querySelectorAll<Field>(FIELDS))
      if (field.form?.dataset.form && !this.controlOf(field))
        throw new Error(`The form "${field.form.dataset.form}" has no control "${field.name}".`);
    root.addEventListener("input", ({ target }) => void this.take(target as Field).catch(report));
    root.addEventListener("submit", (event) => void this.submit(event).catch(report));
    root.addEventListener("click", (event) => {
      const method = (event.target as Element).closest<HTMLElement>("[data-click]")?.dataset.click;
      if (method === undefined) return;
      event.preventDefault();
      this.invoke(method, event).catch(report);
    });
  }

  refresh(): void {
    this.each("options", (element, path) => this.fillOptions(element as HTMLSelectElement, path));
    this.each("text", (element, path) => (element.textContent = textOf(lookUp(this.vm, path))));
    this.each("if", (element, path) => (element.hidden = !lookUp(this.vm, path)));
    this.each("disabled", (element, path) => element.toggleAttribute("disabled", !!lookUp(this.vm, path)));
    this.each("src", (element, path) => {
      const url = textOf(lookUp(this.vm, path));
      if (url.startsWith("data:image/") && element.getAttribute("src") !== url)
        element.setAttribute("src", url);
    });
    this.each("error", (element, name) => (element.textContent = this.problemOf(element, name)));
    for (const field of this.root.querySelectorAll<Field>(FIELDS)) this.show(field);
  }

  private each(attribute: string, apply: (element: HTMLElement, path: string) => unknown): void {
    for (const element of this.root.querySelectorAll<HTMLElement>(`[data-${attribute}]`))
      apply(element, element.dataset[attribute]!);
  }

  private groupOf(element: Element): Group | undefined {
    const group = lookUp(this.vm, element.closest("form")?.dataset.form ?? "");
    return group instanceof Group ? group : undefined;
  }

  private controlOf(element: Element, name = element.getAttribute("name") ?? ""): Control | undefined {
    const control = this.groupOf(element)?.get(name);
    return control instanceof Control ? control : undefined;
  }

  private problemOf(element: Element, name: string): string {
    const control = this.controlOf(element, name);
    if (!control || !(control.dirty || this.wasSubmitted)) return "";
    const [problem] = Object.values(control.errors ?? {});
    if (problem !== undefined && typeof problem !== "string") return "This is not valid.";
    return this.fileErrors.get(name) ?? problem ?? "";
  }

  private fillOptions(select: HTMLSelectElement, path: string): void {
    const items = lookUp(this.vm, path);
    const { label, value } = select.dataset;
    const list: unknown[] = Array.isArray(items) ? items : [];
    const labels = list.map((item) => textOf(label ? lookUp(item, label) : item));
    const values = list.map((item) => (value ? lookUp(item, value) : item));
    const shown = JSON.stringify([labels, values]);
    if (this.choices.get(select)?.shown === shown) return;
    this.choices.set(select, { values, shown });
    this.shown.delete(select);
    select.replaceChildren(...labels.map((text) => new Option(text)));
  }

  private show(field: Field): void {
    const control = this.controlOf(field);
    if (!control) return;
    field.setAttribute("aria-invalid", String(this.problemOf(field, field.name) !== ""));
    const { value } = control;
    if (field instanceof HTMLInputElement && (field.type === "checkbox" || field.type === "radio")) {
      field.checked = field.type === "radio" ? field.value === value : value === true;
      return;
    }
    if (field.type === "file" || (this.shown.has(field) && this.shown.get(field) === value)) return;
    this.shown.set(field, value);
    const values = this.choices.get(field)?.values;
    if (values && field instanceof HTMLSelectElement)
      field.selectedIndex = values.findIndex((choice) => textOf(choice) === textOf(value));
    else field.value = textOf(value);
  }

  private async take(field: Field): Promise<void> {
    const control = this.controlOf(field);
    if (!control) return;
    control.value =
      field.type === "file" ? await this.fileOf(field as HTMLInputElement) : this.valueIn(field);
    control.dirty = true;
    this.shown.set(field, control.value);
    this.refresh();
  }

  private valueIn(field: Field): unknown {
    if (field instanceof HTMLSelectElement) {
      const values = this.choices.get(field)?.values;
      return values ? values[field.selectedIndex] : field.value;
    }
    if (field.type === "checkbox") return (field as HTMLInputElement).checked;
    if (field.type === "number" || field.type === "range")
      return field.value === "" ? null : Number(field.value);
    return field.value;
  }

  private async fileOf({ name, files }: HTMLInputElement): Promise<unknown> {
    const file = files?.[0];
    this.fileErrors.delete(name);
    if (file && file.size <= LARGEST_FILE) return readFile(file);
    if (file) this.fileErrors.set(name, `The file is larger than ${LARGEST_FILE / 1024} KiB.`);
    return null;
  }

  private async submit(event: SubmitEvent): Promise<void> {
    event.preventDefault();
    const form = event.target as HTMLFormElement;
    this.wasSubmitted = true;
    this.refresh();
    if (this.groupOf(form)?.invalid) return form.querySelector<HTMLElement>('[aria-invalid="true"]')?.focus();
    if (!form.dataset.submit || this.isBusy) return;
    this.isBusy = true;
    await this.invoke(form.dataset.submit, event).finally(() => (this.isBusy = false));
  }

  private async invoke(name: string, event: Event): Promise<void> {
    const method = this.vm[name];
    if (typeof method !== "function") throw new Error(`The dialog's controller has no function "${name}".`);
    const result: unknown = method.call(this.vm, event);
    this.refresh();
    await result;
    this.refresh();
  }
}
