import { expect, test } from "vitest";
import { ADMIN, startGateway } from "../support/gateway.js";
import { startBrowser } from "./browser.js";

const gateway = await startGateway();
const browser = await startBrowser(gateway);

test("a deep link opens after signing in", async () => {
  const page = await browser.open("/chains", { tokens: null });
  await page.getByLabel("Email").fill(ADMIN.username);
  await page.getByLabel("Password").fill(ADMIN.password);
  await page.keyboard.press("Enter");
  await expect.poll(() => page.title()).toBe("Rule chains · Tidegate");
});
