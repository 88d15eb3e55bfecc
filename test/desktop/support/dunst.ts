import { cleanUp } from "../../support/cleanup.js";
import { launch, run, until } from "../../support/process.js";

/** A real notification daemon on a display and a session bus of its own. Returns what reads its notifications. */
export async function startDunst(desk) {
  const start = (command, args) => {
    const program = launch(command, args, { env: desk.env });
    // SIGKILL would leave the display's lock file behind.
    cleanUp(() => program.child.kill() && program.ended);
    return program;
  };
  const config = desk.write(
    "bus.conf",
    `<busconfig><type>session</type><listen>unix:path=${desk.path("bus")}</listen><policy context="default">
     <allow send_destination="*"/><allow receive_sender="*"/><allow own="*"/></policy></busconfig>`,
  );
  const bus = start("dbus-daemon", [`--config-file=${config}`, "--nofork", "--print-address"]);
  const display = start("Xvfb", ["-displayfd", "1", "-nolisten", "tcp", "-screen", "0", "640x480x24"]);
  desk.env.DBUS_SESSION_BUS_ADDRESS = await until(() => /^(.+)\n/.exec(bus.stdout)?.[1]);
  desk.env.DISPLAY = await until(() => display.stdout.endsWith("\n") && `:${display.stdout.trim()}`);
  start("dunst", ["-config", desk.write("dunstrc", "[global]\nmarkup = full\n")]);
  const control = (...args) => run("dunstctl", args, { env: desk.env });
  await until(async () => (await control("count")).status === 0);

  return async () => {
    await control("close-all");
    const [history] = JSON.parse((await control("history")).stdout).data;
    return history
      .sort((a, b) => a.id.data - b.id.data)
      .map(({ summary, body }) => [summary.data, body.data]);
  };
}
