// The desktop's own programs. Text reaches each as an argument or as input, never as code.
import { existsSync } from "node:fs";
import { invalid, quoted } from "../../core/errors.js";
import { IS_MAC } from "../places.js";
import { capture, findProgram, handOver, outputOf } from "./programs.js";

export interface Notification {
  title: string;
  body: string;
  icon?: string | undefined;
  /** Gone after two seconds. */
  isBrief?: boolean;
}

type Line = [command: string, ...args: string[]];

const LONGEST_BODY = 1000;
const FREEDESKTOP_SOUND = "/usr/share/sounds/freedesktop/stereo/message.oga";

export function requireMac(what: string): void {
  if (!IS_MAC) throw invalid(`${what} runs only on macOS.`);
}

function firstInstalled(purpose: string, choices: Line[]): Line {
  const found = choices.find(([command]) => findProgram(command));
  if (found) return found;
  throw invalid(`Nothing here can ${purpose}.`, `Install ${choices.map(([name]) => name).join(" or ")}.`);
}

const appleScript = (statement: string, ...values: string[]): Promise<string> =>
  outputOf("osascript", ["-e", "on run argv", "-e", statement, "-e", "end run", "--", ...values], {
    timeoutMs: 300_000,
  });

export async function notify({ title, body, icon, isBrief }: Notification): Promise<void> {
  const text = body.slice(0, LONGEST_BODY).replaceAll("\0", "");
  if (IS_MAC) {
    await appleScript("display notification (item 2 of argv) with title (item 1 of argv)", title, text);
    return;
  }
  // notify-send reads backslash escapes in the body, and the daemon reads markup.
  const plain = text.replace(/[\\&<>]/g, (c) => ({ "&": "&amp;", "<": "&lt;", ">": "&gt;" })[c] ?? "\\\\");
  const options = [icon ? `--icon=${icon}` : [], isBrief ? "--expire-time=2000" : []].flat();
  // Without a UTF-8 locale, as under a service manager, it refuses all but ASCII.
  const env = { ...process.env, LC_ALL: "C.UTF-8" };
  await outputOf("notify-send", ["--app-name=Tidegate", ...options, "--", title, plain], { env });
}

/** `file` is absolute. Linux has none of macOS's named sounds, and plays its theme's sound for a message. */
export async function playSound(name: string, file?: string): Promise<void> {
  const path = file ?? (IS_MAC ? `/System/Library/Sounds/${name}.aiff` : FREEDESKTOP_SOUND);
  const players = (IS_MAC ? ["afplay"] : ["paplay", "pw-play", "aplay"]).map((player): Line => [
    player,
    path,
  ]);
  if (!IS_MAC && !file) players.unshift(["canberra-gtk-play", "--id=message-new-instant"]);
  const [command, ...args] = firstInstalled("play a sound", players);
  await outputOf(command, args);
}

export async function openUrl(url: string): Promise<void> {
  if (!/^[a-z]/i.test(url) || !URL.canParse(url)) throw invalid(`${quoted(url)} is not a URL.`);
  await handOver(IS_MAC ? "open" : "xdg-open", [url]);
}

/** `path` is absolute. */
export async function openPath(path: string): Promise<void> {
  if (!existsSync(path)) throw invalid(`${path} does not exist.`);
  await handOver(IS_MAC ? "open" : "xdg-open", [path]);
}

function clipboardProgram(mac: Line, wayland: Line, ...x11: Line[]): Line {
  return firstInstalled(
    "reach the clipboard",
    IS_MAC ? [mac] : process.env.WAYLAND_DISPLAY ? [wayland, ...x11] : x11,
  );
}

export async function readClipboard(): Promise<string> {
  const [command, ...args] = clipboardProgram(
    ["pbpaste"],
    ["wl-paste", "--no-newline"],
    ["xclip", "-selection", "clipboard", "-out"],
    ["xsel", "--clipboard", "--output"],
  );
  // An empty clipboard counts as a failure with some of them.
  return (await capture(command, args, { timeoutMs: 3000 })).stdout;
}

export async function writeClipboard(input: string): Promise<void> {
  const [command, ...args] = clipboardProgram(
    ["pbcopy"],
    ["wl-copy"],
    ["xclip", "-selection", "clipboard", "-in"],
    ["xsel", "--clipboard", "--input"],
  );
  await outputOf(command, args, { input });
}

/** Empty if the user cancels. */
export async function askForText(question: string): Promise<string> {
  if (IS_MAC) {
    const dialog = 'text returned of (display dialog (item 1 of argv) default answer "")';
    return (await appleScript(dialog, question).catch(() => "")).trim();
  }
  const [command, ...args] = firstInstalled("show a dialog", [
    ["zenity", "--entry", `--title=${question}`],
    ["kdialog", `--title=${question}`, "--inputbox", "Text"],
  ]);
  return (await capture(command, args, { timeoutMs: 300_000 })).stdout.trim();
}
