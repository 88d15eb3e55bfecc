import { existsSync, mkdirSync, rmSync } from "node:fs";
import { homedir } from "node:os";
import { dirname, join } from "node:path";
import { replaceFile } from "../files.js";
import { configHome, dataHome, IS_MAC } from "../places.js";
import { outputOf } from "../system/programs.js";

const SCHEMES = ["channelbar", "odak"];
const LABEL = "local.tidegate.desktop";
const LSREGISTER =
  "/System/Library/Frameworks/CoreServices.framework/Frameworks/LaunchServices.framework/Support/lsregister";

function installedPaths(): { autostart: string; handler: string } {
  return IS_MAC
    ? {
        autostart: join(homedir(), "Library", "LaunchAgents", `${LABEL}.plist`),
        handler: join(homedir(), "Applications", "Tidegate URLs.app"),
      }
    : {
        autostart: join(configHome(), "autostart", "tidegate-desktop.desktop"),
        handler: join(dataHome(), "applications", "tidegate-url.desktop"),
      };
}

/** The Desktop Entry Specification escapes twice: once for Exec's quoting, and once for any value. */
const execWord = (path: string): string =>
  /^[\w./-]+$/.test(path)
    ? path
    : `"${path.replace(/["`$\\]/g, "\\$&")}"`.replaceAll("\\", "\\\\").replaceAll("%", "%%");

const desktopEntry = (...fields: string[]): string =>
  ["[Desktop Entry]", "Type=Application", "Name=Tidegate", "NoDisplay=true", ...fields, ""].join("\n");

async function installOnLinux(launcher: string): Promise<void> {
  const { autostart, handler } = installedPaths();
  const types = SCHEMES.map((scheme) => `x-scheme-handler/${scheme}`);
  replaceFile(autostart, desktopEntry(`Exec=${execWord(launcher)}`), 0o644);
  replaceFile(
    handler,
    desktopEntry(`Exec=${execWord(launcher)} url %u`, `MimeType=${types.join(";")};`),
    0o644,
  );
  await outputOf("xdg-mime", ["default", "tidegate-url.desktop", ...types]);
}

/** Only an application can own a URL scheme on macOS, so this compiles a small one. */
async function installOnMac(launcher: string): Promise<void> {
  const { autostart, handler } = installedPaths();
  const job = {
    Label: LABEL,
    ProgramArguments: [launcher],
    RunAtLoad: true,
    KeepAlive: { SuccessfulExit: false },
  };
  replaceFile(autostart, JSON.stringify(job), 0o644);
  await outputOf("plutil", ["-convert", "xml1", autostart]);

  const run = `do shell script quoted form of ${JSON.stringify(launcher)} & " url " & quoted form of address`;
  const info = join(handler, "Contents", "Info.plist");
  mkdirSync(dirname(handler), { recursive: true });
  await outputOf("osacompile", [
    "-o",
    handler,
    "-e",
    "on open location address",
    "-e",
    run,
    "-e",
    "end open location",
  ]);
  const keys = {
    CFBundleIdentifier: `${LABEL}.urls`,
    CFBundleURLTypes: [{ CFBundleURLName: LABEL, CFBundleURLSchemes: SCHEMES }],
    LSUIElement: true,
  };
  for (const [key, value] of Object.entries(keys))
    await outputOf("plutil", ["-replace", key, "-json", JSON.stringify(value), info]);
  await outputOf("codesign", ["--force", "--sign", "-", handler]);
  await outputOf(LSREGISTER, ["-f", handler]);
}

/** Sets up start at login and the URL schemes, for this user. Returns what it wrote. */
export async function install(launcher: string): Promise<string[]> {
  await (IS_MAC ? installOnMac : installOnLinux)(launcher);
  return Object.values(installedPaths());
}

/** Returns what it removed. */
export function uninstall(): string[] {
  const present = Object.values(installedPaths()).filter((path) => existsSync(path));
  for (const path of present) rmSync(path, { recursive: true });
  return present;
}
