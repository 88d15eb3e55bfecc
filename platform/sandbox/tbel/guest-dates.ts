// Runs inside the sandbox, from its source text: a function here may use nothing outside itself.

export function installDates(): void {
  function addMonths(date: Date, months: number): void {
    const day = date.getDate();
    date.setMonth(date.getMonth() + months);
    // Java stops at the end of a short month; JavaScript runs into the next.
    if (date.getDate() !== day) date.setDate(0);
  }
  const units = { Weeks: 604_800_000, Days: 86_400_000, Hours: 3_600_000, Minutes: 60_000, Seconds: 1000 };
  const define = (name: string, add: (date: Date, amount: number) => unknown): void => {
    Object.defineProperty(Date.prototype, `add${name}`, {
      value(this: Date, amount: number) {
        add(this, Number(amount));
        return this;
      },
    });
  };
  define("Years", (date, years) => addMonths(date, years * 12));
  define("Months", addMonths);
  for (const [name, ms] of Object.entries(units))
    define(name, (date, n) => date.setTime(date.getTime() + n * ms));
}
