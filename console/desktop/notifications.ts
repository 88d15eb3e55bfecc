import { useEffect, useSyncExternalStore } from "react";
import type { StoredMessage } from "../../core/contracts/notifications.js";
import { api, ApiError } from "../api/client.js";
import { Signal } from "../api/signal.js";
import type { Page } from "../api/types.js";
import { useUser } from "../shell/user.js";
import { toast } from "../ui/toast.js";

/** By channel, the `seq` up to which its messages were announced. */
type Followed = [channel: string, seq: number][];

const POLL_MS = 2000;
const MOST_AT_ONCE = 5;
const changes = new Signal();

export const channelPath = (name: string): string => `/api/channels/${encodeURIComponent(name)}`;

const keyOf = (userId: string): string => `tidegate.followed.${userId}`;

const followedBy = (userId: string): Map<string, number> =>
  new Map(JSON.parse(localStorage.getItem(keyOf(userId)) ?? "[]") as Followed);

/** In local storage, so that of several tabs only the first announces a message. */
function mark(userId: string, channel: string, seq: number | undefined): void {
  const followed = followedBy(userId);
  if (seq === undefined) followed.delete(channel);
  else followed.set(channel, seq);
  localStorage.setItem(keyOf(userId), JSON.stringify([...followed]));
  changes.notify();
}

const newestOf = async (channel: string): Promise<StoredMessage[]> =>
  (await api.get<Page<StoredMessage>>(`${channelPath(channel)}/messages`, { pageSize: MOST_AT_ONCE })).data;

const mayNotify = (): boolean => "Notification" in window && Notification.permission === "granted";

function announce({ id, channel, text }: StoredMessage): void {
  try {
    if (mayNotify()) {
      new Notification(channel, { body: text, tag: id });
      return;
    }
  } catch {
    // A phone's browser notifies only from a service worker.
  }
  toast(`${channel}: ${text.slice(0, 300)}`);
}

async function announceNews(userId: string, channel: string): Promise<void> {
  try {
    for (const message of (await newestOf(channel)).reverse()) {
      if (message.seq <= (followedBy(userId).get(channel) ?? Infinity)) continue;
      mark(userId, channel, message.seq);
      announce(message);
    }
  } catch (error) {
    if (error instanceof ApiError && error.status === 404) mark(userId, channel, undefined);
  }
}

/** Announces the followed channels' messages, whatever page is open. It polls, since waiting requests would use up the browser's connections. */
export function useChannelNotifications(): void {
  const userId = useUser().id.id;
  useEffect(() => {
    let isBusy = false;
    const poll = async (): Promise<void> => {
      isBusy = true;
      for (const channel of followedBy(userId).keys()) await announceNews(userId, channel);
      isBusy = false;
    };
    const timer = setInterval(() => void (isBusy || poll()), POLL_MS);
    return () => clearInterval(timer);
  }, [userId]);
}

export function useFollowing(channel: string): { isFollowing: boolean; toggle: () => Promise<void> } {
  const userId = useUser().id.id;
  const isFollowing = useSyncExternalStore(changes.subscribe, () => followedBy(userId).has(channel));
  const toggle = async (): Promise<void> => {
    if (isFollowing) return mark(userId, channel, undefined);
    if ("Notification" in window) await Notification.requestPermission();
    mark(userId, channel, (await newestOf(channel))[0]?.seq ?? 0);
    if (!mayNotify())
      toast("The browser allows no notifications here, so messages will show in the console.");
  };
  return { isFollowing, toggle };
}
