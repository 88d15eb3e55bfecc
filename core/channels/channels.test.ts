import fc from "fast-check";
import { expect, test } from "vitest";
import { check } from "../../test/support/property.js";
import { channelDisplay } from "./display.js";
import { fitText } from "./message.js";
import { renderMessage } from "./template.js";
import { readChannelUrl } from "./url.js";

const createdAt = new Date(2027, 11, 31, 15, 4, 9).getTime();
const message = {
  ...{ id: "m1", channel: "ops", provider: "mqtt", createdAt, text: '{"a":{"b":[7]}}' },
  ...{ source: "s", link: "l", open: "o", messageContext: "mc", channelContext: "cc" },
};
const defaults = channelDisplay.parse({}).templates;

test.each([
  [
    "{channel} {provider} {source} {message_id} {link} {open} {message_context} {channel_context}",
    "ops mqtt s m1 l o mc cc",
  ],
  ["{date} {time}", "12/31/2027 15:04:09"],
  ["{date#EEEE, MMMM d 'at' hh:mm a} {date#E MMM yy}", "Friday, December 31 at 03:04 PM Fri Dec 27"],
  ["{message.a.b.0}|{message.nothing}|{unknown}|{constructor}", "7||{unknown}|{constructor}"],
  [defaults.timestamp, "Fri Dec 31, 2027, 15:04:09"],
  [defaults.list, `[2027-12-31 / 15:04:09] ${message.text}`],
  [defaults.get, `${message.text} (2 hours ago)`],
])("%s renders", (template, expected) => {
  expect(renderMessage(template, message, createdAt + 9_000_000)).toBe(expected);
});

test("text passes through a URL and a template unchanged", () => {
  check(
    fc.property(fc.string({ unit: "grapheme" }), (tail) => {
      const text = `{channel}+$&${tail}`.replaceAll("\0", "");
      const { content } = readChannelUrl(
        `channelbar://set?channel=a&message=no&text=${encodeURIComponent(text)}`,
      );
      expect(renderMessage("{message}", { ...message, ...content })).toBe(text);
    }),
  );
});

test("URLs set and remove contexts, and a link must be a web address", () => {
  expect(
    readChannelUrl("channelbar://set?channel=a&message=m&open=x&args=-v&message_context=k=1").content,
  ).toMatchObject({
    ...{ text: "m", open: "x", openArgs: "-v", messageContext: "k=1" },
  });
  expect(readChannelUrl("channelbar://context-set?channel=a&context=b")).toEqual({
    channel: "a",
    context: "b",
  });
  expect(readChannelUrl("channelbar://context-remove/?channel=a")).toEqual({ channel: "a", context: null });
  expect(() => readChannelUrl("channelbar://set?channel=a&text=t&link=javascript:x")).toThrow(
    "link: must be an http",
  );
  expect(() => readChannelUrl("channelbar://set?channel=a")).toThrow("text: is required");
});

test("a channel's line is cut to 16,384 characters", () => {
  expect(fitText("x".repeat(16_384))).toBe("x".repeat(16_384));
  expect(fitText("x".repeat(1e6))).toBe(`${"x".repeat(16_383)}…`);
});
