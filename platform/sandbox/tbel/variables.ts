/** JavaScript for a value, and what the translator knows about it. `$$` holds the guest's operators. */
export interface Code {
  js: string;
  /** What is needed to assign to it. */
  variable?: string;
  member?: string | undefined;
  /** Evaluated right after `js`, gives the list or string that the value was read from. */
  origin?: string | undefined;
  isInt?: boolean;
  /** Evaluated after `js`, tells whether Java would hold a double. */
  isDouble?: string | undefined;
}

interface Scope {
  parameters: string[];
  declared: Set<string>;
  assigned: Set<string>;
}

const newScope = (parameters: readonly string[]): Scope => ({
  parameters: [...parameters],
  declared: new Set(),
  assigned: new Set(),
});

/**
 * A script's variables. How one is translated can depend on what comes later in the source, so a second
 * pass is given what the first one learned.
 */
export class Variables {
  /** The script's own, then one for each of its functions. */
  private readonly scopes: Scope[];
  private current = 0;
  private readonly functions = new Map<string, string[]>();
  private readonly calls: { name: string; at: number }[] = [];
  /** Those for which it matters whether they hold a byte or a character, and those that may hold one. */
  private readonly asked = new Set<string>();
  private readonly fromElements = new Set<string>();
  private readonly divisors = new Set<string>();
  private readonly notInts: Set<string>;
  /** Whether each variable is given nothing but doubles. */
  private readonly doubles: Map<string, boolean>;

  constructor(
    parameters: readonly string[],
    private readonly known?: Variables,
  ) {
    this.scopes = [newScope(parameters)];
    this.notInts = new Set(parameters);
    this.doubles = new Map(parameters.map((name) => [name, false]));
  }

  /** Ends the first pass, and says whether a second would translate differently. */
  needsSecondPass(): boolean {
    for (const { name, at } of this.calls) this.fromElements.add(this.functions.get(name)?.[at] ?? "");
    return (
      [...this.asked].some((name) => this.fromElements.has(name)) ||
      [...this.doubles.values()].includes(true) ||
      [...this.divisors].some((name) => this.isAlwaysInt(name)) ||
      [...this.functions.keys()].some((name) => this.isGlobal(name)) ||
      this.scopes.some(({ declared }, at) => [...declared].some((name) => this.hides(at, name)))
    );
  }

  /** Translates a function's body, and gives its number for `declarations`. */
  inFunction(name: string, parameters: string[], body: () => string): { index: number; js: string } {
    const outer = this.current;
    const index = (this.current = this.scopes.push(newScope(parameters)) - 1);
    this.functions.set(name, parameters);
    for (const parameter of parameters) {
      this.notInts.add(parameter);
      this.doubles.set(parameter, false);
    }
    const js = body();
    this.current = outer;
    return { index, js };
  }

  declarations(index: number): string {
    const { declared, assigned } = this.scopes[index]!;
    const own = [...new Set([...declared, ...assigned])].flatMap((name) => {
      if (this.hides(index, name)) return `$$l_${name}`;
      return index === 0 || !this.isGlobal(name) ? name : [];
    });
    return `var ${["$$r = null", "$$t", ...own].join(", ")};`;
  }

  /** A function and a variable may share a name. */
  functionName(name: string): string {
    return this.known?.functions.has(name) && this.known.isGlobal(name) ? `$$f_${name}` : name;
  }

  read(name: string): Code {
    const js = this.known?.hides(this.current, name)
      ? `($$l_${name} === void 0 ? ${name} : $$l_${name})`
      : name;
    const origin = this.isFollowed(name) ? `$$.originOf("${name}", ${js})` : undefined;
    const isDouble = this.known?.doubles.get(name) ? "true" : undefined;
    return { js, variable: name, origin, isDouble, isInt: this.known?.isAlwaysInt(name) ?? false };
  }

  declare(name: string, value: Code): string {
    this.scopes[this.current]!.declared.add(name);
    return `${this.known?.hides(this.current, name) ? "$$l_" : ""}${name} = ${this.stored(name, value)}`;
  }

  assign(name: string, value: Code, mayCreate = true): string {
    if (mayCreate) this.scopes[this.current]!.assigned.add(name);
    const js = this.stored(name, value);
    if (!this.known?.hides(this.current, name)) return `(${name} = ${js})`;
    return `($$t = ${js}, $$l_${name} === void 0 ? ${name} = $$t : $$l_${name} = $$t)`;
  }

  argument(functionName: string, at: number, value: Code): string {
    if (value.origin) this.calls.push({ name: functionName, at });
    const parameter = this.known?.functions.get(functionName)?.[at];
    return parameter === undefined ? value.js : this.stored(parameter, value);
  }

  /** Where a value came from, if that can be known. */
  originOf({ variable, origin }: Code): string | undefined {
    if (variable) this.asked.add(variable);
    return origin;
  }

  isIntDivisor({ variable, isInt }: Code): boolean {
    if (variable) this.divisors.add(variable);
    return isInt ?? false;
  }

  isFollowed(name: string): boolean {
    return this.known !== undefined && this.known.asked.has(name) && this.known.fromElements.has(name);
  }

  private stored(name: string, { js, origin, isInt, isDouble }: Code): string {
    this.doubles.set(name, isDouble === "true" && this.doubles.get(name) !== false);
    if (origin) this.fromElements.add(name);
    if (!isInt || !/^\(\d+\)$/.test(js)) this.notInts.add(name);
    return this.isFollowed(name) ? `$$.hold("${name}", ${js}, ${origin ?? "null"})` : js;
  }

  private isAlwaysInt(name: string): boolean {
    return !this.notInts.has(name);
  }

  private isGlobal(name: string): boolean {
    const { parameters, declared, assigned } = this.scopes[0]!;
    return declared.has(name) || assigned.has(name) || parameters.includes(name);
  }

  /** Whether a function declares a name that the script has too. It sees the script's until then. */
  private hides(index: number, name: string): boolean {
    const { declared, parameters } = this.scopes[index]!;
    return index > 0 && declared.has(name) && !parameters.includes(name) && this.isGlobal(name);
  }
}
