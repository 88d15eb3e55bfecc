import { expect } from "vitest";

/** Text that does harm wherever it is taken for markup. */
export const MARKUP = `<img src=x onerror="window.harmed=1"><b id=harm>`;

export const button = (scope, name) => scope.getByRole("button", { name, exact: true });
export const tab = (page, name) => page.getByRole("tab", { name, exact: true }).click();
export const rowOf = (page, text) => page.getByRole("row").filter({ hasText: text });

/** Waits until the text is somewhere in `scope`. */
export const shows = (scope, text) => scope.getByText(text).first().waitFor();

export const textOf = (locator) => expect.poll(() => locator.innerText());

/** Fills fields by their labels. `[caption]` chooses from a list. */
export async function fill(scope, fields) {
  for (const [label, value] of Object.entries(fields)) {
    const field = scope.getByLabel(label, { exact: true });
    await (Array.isArray(value) ? field.selectOption({ label: value[0] }) : field.fill(value));
  }
}

/** Fills the open dialog, sends it, and waits until it has closed. */
export async function submit(page, fields = {}) {
  const dialog = page.getByRole("dialog").last();
  const element = await dialog.elementHandle();
  await fill(dialog, fields);
  await dialog.locator("[type=submit]").click();
  await element.waitForElementState("hidden");
}

/** Goes to a page as a link does, without loading the console again. */
export const visit = (page, path) => page.evaluate((to) => history.pushState(null, "", to), path);
