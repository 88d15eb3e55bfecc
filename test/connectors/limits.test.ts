import { describe, expect, test, vi } from "vitest";
import { readSettings } from "../../core/settings.js";
import { classified } from "../../platform/postgres/errors.js";
import { Sandbox } from "../../platform/sandbox/sandbox.js";
import { parseIntegration } from "../../services/connectors/integrations/definition.js";
import { trySample } from "../../services/connectors/integrations/frames.js";
import { Uplinks } from "../../services/connectors/integrations/uplinks.js";
import { cleanUp } from "../support/cleanup.js";
import { useFakeClock } from "../support/fake-clock.js";

// Node's own would not follow the fake clock.
vi.mock("node:timers/promises", async (original) => ({
  ...(await original()),
  setTimeout: (ms) => new Promise((resolve) => setTimeout(resolve, ms)),
}));

const sandbox = new Sandbox({ timeoutMs: 60_000 });

describe("an integration", () => {
  async function outcomes(script, maxFrameLength, lines) {
    const framing = { type: "TEXT", maxFrameLength };
    const integration = parseIntegration({ admission: { open: true }, uplink: { script }, framing });
    const bytes = Buffer.from(lines.join("\n"));
    const frames = await trySample(integration, { bytes }, { sandbox, limits: readSettings({}, {}) });
    return frames.map(({ errors, results }) => errors[0] ?? results.map(({ deviceName }) => deviceName));
  }

  test("takes frames of 65,536 bytes, and can be set to 1 MiB", async () => {
    const measure = (most, sizes) =>
      outcomes(
        "return { deviceName: payload.length };",
        most,
        sizes.map((size) => "x".repeat(size)),
      );
    expect(await measure(undefined, [65_537, 1e6, 65_536])).toEqual([
      ...Array(2).fill(expect.stringMatching(/65536 bytes/)),
      ["65536"],
    ]);
    await expect(measure(2 ** 30, [1])).rejects.toThrow(/maxFrameLength: .*1048576/);
    expect(await measure(2 ** 20, [2 ** 20])).toEqual([["1048576"]]);
  });

  test("takes 1,000 results from a frame", async () => {
    const script = "return Array(Number(decodeToString(payload))).fill({ deviceName: 'a' });";
    expect(await outcomes(script, undefined, [1001, 10_000, 1000])).toEqual([
      ...Array(2).fill("The converter returned over 1000 results."),
      Array(1000).fill("a"),
    ]);
  });
});

test("an integration's frame waits 30 s for the database", async () => {
  cleanUp(useFakeClock());
  const [away, refused] = [classified(new Error("connect ECONNREFUSED")), vi.fn()];
  const uplinks = new Uplinks({
    settings: readSettings({}, {}),
    devices: { findByName: () => Promise.reject(away) },
    inletDiagnostics: { refused },
  });
  const converter = uplinks.converter({ tenantId: "t", origin: "o" }, () => [{ deviceName: "a" }]);
  const outcome = converter.accept(Buffer.from("a"), {}).catch((error) => error);
  await vi.advanceTimersByTimeAsync(29_000);
  expect(refused).not.toHaveBeenCalled();
  await vi.advanceTimersByTimeAsync(2000);
  expect(refused).toHaveBeenCalledOnce();
  expect(await outcome).toBe(away);
});
