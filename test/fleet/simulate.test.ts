import { expect, test } from "vitest";
import { MODELS } from "../../cli/commands/fleet/simulation/models.js";
import { startGateway } from "../support/gateway.js";

test("simulate plays 500 devices, and no more", async () => {
  const server = await startGateway();
  const simulate = (count) => server.cli("simulate", "--devices", count, "--duration", "0", "--json");
  for (const count of ["501", "100000"])
    expect(await simulate(count)).toMatchObject({ status: 1, stderr: expect.stringMatching(/1 to 500/) });
  // As an earlier run leaves them, since a day of history for each would take minutes.
  for (let number = 1; number <= 120; number++)
    await Promise.all(
      MODELS.map(({ type }) =>
        server.api.post("/api/device", {
          name: `demo-${type.replace(" ", "-")}-${number}`,
          type,
          additionalInfo: { simulated: true },
        }),
      ),
    );
  const { status, stdout } = await simulate("500");
  expect([status, new Set(JSON.parse(stdout).map(({ id }) => id)).size]).toEqual([0, 500]);
  const demos = await server.api.get("/api/tenant/devices?pageSize=1&page=0&textSearch=demo-");
  expect(demos.totalElements).toBe(500);
});
