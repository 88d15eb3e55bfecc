import type { ChannelDisplay } from "../../core/channels/display.js";
import type { ChannelMessage } from "../../core/channels/message.js";
import { renderMessage } from "../../core/channels/template.js";
import { invalid, messageOf } from "../../core/errors.js";
import { getKey } from "../../core/json/value.js";
import type { LogFile } from "../log-file.js";
import { resolvePath } from "../places.js";
import type { Additions } from "../runyard/schema.js";
import { notify, playSound } from "../system/desktop.js";

const MOST_WAITING = 2000;

/** Raises notifications one at a time, so that they appear in the order of their messages. */
export class Announcer {
  private last: Promise<unknown> = Promise.resolve();
  private waiting = 0;
  private isSounding = false;

  constructor(
    /** Files are named by the agent's own file, never by the server. */
    private readonly files: () => Additions["channels"],
    private readonly log: LogFile,
  ) {}

  get room(): number {
    return MOST_WAITING - this.waiting;
  }

  announce(message: ChannelMessage, { outputs, templates }: ChannelDisplay): Promise<void> {
    if (this.room <= 0)
      throw invalid(`${MOST_WAITING} notifications are waiting; this one is in the menu only.`);
    const { icon, soundFile } = getKey(this.files(), message.channel) ?? {};
    if (outputs.audio) this.sound(outputs.sound, soundFile && resolvePath(".", soundFile));
    if (!outputs.notification) return Promise.resolve();
    const body = renderMessage(templates.notification, message);
    const shown = this.last.then(() =>
      notify({ title: message.channel, body, icon: icon && resolvePath(".", icon) }),
    );
    this.waiting++;
    this.last = shown
      .catch((error: unknown) => this.log.note(messageOf(error)))
      .finally(() => this.waiting--);
    return shown;
  }

  /** A burst of messages makes one sound. */
  private sound(name: string, file: string | undefined): void {
    if (this.isSounding) return;
    this.isSounding = true;
    void playSound(name, file)
      .catch((error: unknown) => this.log.note(messageOf(error)))
      .finally(() => (this.isSounding = false));
  }
}
