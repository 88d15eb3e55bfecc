/** For commands that load rule modules, whose timers and connections would keep the process alive. */
export async function exitOncePrinted(): Promise<void> {
  for (const stream of [process.stdout, process.stderr])
    await new Promise((resolve) => stream.write("", resolve));
  process.exit();
}
