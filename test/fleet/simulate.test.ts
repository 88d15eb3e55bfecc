import { expect, test } from "vitest";
import { startGateway } from "../support/gateway.js";

test("simulate plays 500 devices, and no more", async () => {
  const server = await startGateway();
  const simulate = (count) => server.cli("simulate", "--devices", count, "--duration", "0", "--json");
  for (const count of ["501", "100000"])
    expect(await simulate(count)).toMatchObject({ status: 1, stderr: expect.stringMatching(/1 to 500/) });
  const { status, stdout } = await simulate("500");
  expect([status, new Set(JSON.parse(stdout).map(({ id }) => id)).size]).toEqual([0, 500]);
});
