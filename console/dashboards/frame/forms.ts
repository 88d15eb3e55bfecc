// The form model of dialogs. It has the names of Angular's reactive forms, so that controllers carry over.

type Errors = Record<string, unknown> | null;
type Validator = (control: Control) => Errors;
type Values = Record<string, unknown>;

const isEmpty = (value: unknown): boolean => value == null || value === "";

/** An empty value passes, since that is for `required` to judge. The error holds the text to show. */
const rule =
  (name: string, text: string, passes: (value: string) => boolean): Validator =>
  ({ value }) =>
    isEmpty(value) || passes(String(value)) ? null : { [name]: text };

export const validators = {
  required: ({ value }: Control): Errors => (isEmpty(value) ? { required: "This is required." } : null),
  email: rule("email", "This is not an email address.", (value) => /^[^\s@]+@[^\s@]+$/.test(value)),
  min: (least: number) => rule("min", `The least is ${least}.`, (value) => Number(value) >= least),
  max: (most: number) => rule("max", `The most is ${most}.`, (value) => Number(value) <= most),
  minLength: (least: number) =>
    rule("minlength", `Give at least ${least} characters.`, (value) => value.length >= least),
  maxLength: (most: number) =>
    rule("maxlength", `Give at most ${most} characters.`, (value) => value.length <= most),
  pattern: (pattern: RegExp | string) =>
    rule(
      "pattern",
      "This is not in the expected form.",
      (value) => value.search(typeof pattern === "string" ? `^(?:${pattern})$` : pattern) >= 0,
    ),
};

export class Control {
  dirty = false;

  constructor(
    public value: unknown,
    private readonly checks: Validator[],
  ) {}

  get errors(): Errors {
    const found = Object.assign({}, ...this.checks.map((check) => check(this))) as Values;
    return Object.keys(found).length > 0 ? found : null;
  }

  get valid(): boolean {
    return this.errors === null;
  }

  get invalid(): boolean {
    return !this.valid;
  }

  hasError(name: string): boolean {
    return this.errors?.[name] !== undefined;
  }

  setValue(value: unknown): void {
    this.value = value;
  }

  patchValue(value: unknown): void {
    this.value = value;
  }

  markAsPristine(): void {
    this.dirty = false;
  }
}

export class Group {
  constructor(readonly controls: Record<string, Control | Group>) {}

  get value(): Values {
    return Object.fromEntries(Object.entries(this.controls).map(([name, { value }]) => [name, value]));
  }

  get valid(): boolean {
    return Object.values(this.controls).every(({ valid }) => valid);
  }

  get invalid(): boolean {
    return !this.valid;
  }

  get dirty(): boolean {
    return Object.values(this.controls).some(({ dirty }) => dirty);
  }

  get(path: string): Control | Group | undefined {
    const [name = "", ...rest] = path.split(".");
    const found = Object.hasOwn(this.controls, name) ? this.controls[name] : undefined;
    if (rest.length === 0) return found;
    return found instanceof Group ? found.get(rest.join(".")) : undefined;
  }

  patchValue(values: unknown): void {
    for (const [name, value] of Object.entries(values ?? {})) this.get(name)?.patchValue(value);
  }

  markAsPristine(): void {
    for (const control of Object.values(this.controls)) control.markAsPristine();
  }
}

function controlOf(entry: unknown): Control | Group {
  if (entry instanceof Control || entry instanceof Group) return entry;
  const [value = null, checks = []] = (Array.isArray(entry) ? entry : [entry]) as [unknown, Validator[]?];
  return new Control(value, [checks].flat());
}

export const formBuilder = {
  control: (value: unknown, checks?: Validator[]) => controlOf([value, checks]),
  group: (entries: Values) =>
    new Group(Object.fromEntries(Object.entries(entries).map(([name, entry]) => [name, controlOf(entry)]))),
};
