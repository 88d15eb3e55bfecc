import type { Command } from "commander";
import { channelCommand } from "../notifications/channel.js";
import { desktopCommand } from "./desktop.js";

export const desktopCommands = (): Command[] => [channelCommand(), desktopCommand()];
