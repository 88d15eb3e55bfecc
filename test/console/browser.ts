import { chromium } from "playwright-core";
import { expect } from "vitest";
import { CHROMIUM_FLAGS, findChromium } from "../support/chromium.js";
import { cleanUp } from "../support/cleanup.js";
import { ADMIN } from "../support/gateway.js";

export const WIDE = { width: 1360, height: 860 };
export const NARROW = { width: 390, height: 800 };

/** One browser for a test file. Call it at the top. */
export async function startBrowser(gateway, { isFull = false } = {}) {
  const executablePath = findChromium({ isFull });
  const browser = await chromium.launch({ executablePath, args: CHROMIUM_FLAGS });
  cleanUp(() => browser.close());
  const signIn = () => gateway.api.as(undefined).post("/api/auth/login", ADMIN);
  let administrator;

  /**
   * A page in a fresh profile, signed in as the administrator, or with `tokens` (null for nobody).
   * Its test fails on any page error or CSP violation that it has not taken out of `page.problems`.
   */
  async function open(path, { tokens = undefined as any, ...options } = {}) {
    if (tokens === undefined) tokens = await (administrator ??= signIn());
    const localStorage = tokens ? [{ name: "tidegate.tokens", value: JSON.stringify(tokens) }] : [];
    const context = await browser.newContext({
      baseURL: gateway.url,
      viewport: WIDE,
      locale: "en-US",
      reducedMotion: "reduce",
      storageState: { cookies: [], origins: [{ origin: gateway.url, localStorage }] },
      ...options,
    });
    context.setDefaultTimeout(Number(process.env.CONSOLE_TIMEOUT_MS ?? 45_000));
    const problems: string[] = [];
    const page = Object.assign(await context.newPage(), { problems });
    page.on("pageerror", (error) => problems.push(error.stack ?? error.message));
    page.on("console", (message) => {
      // React reports here what an error boundary caught. A refused request is the page's to explain.
      const isProblem =
        message.type() === "error" && !/^(Failed to load resource|WebSocket connection)/.test(message.text());
      if (isProblem || /Content.Security.Policy/i.test(message.text())) problems.push(message.text());
    });
    cleanUp(async () => {
      await context.close();
      expect(problems).toEqual([]);
    });
    await page.goto(path);
    return page;
  }

  return { open };
}
