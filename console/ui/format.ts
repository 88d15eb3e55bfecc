export function formatBytes(bytes: number): string {
  const power = Math.min(3, Math.floor(Math.log10(Math.max(bytes, 1)) / 3));
  const amount = (bytes / 1000 ** power).toLocaleString(undefined, { maximumFractionDigits: 1 });
  return `${amount} ${["B", "kB", "MB", "GB"][power]}`;
}

/** `ACCESS_TOKEN` becomes "Access token". */
export const captionOf = (constant: string): string =>
  constant.slice(0, 1).toUpperCase() + constant.slice(1).toLowerCase().replaceAll("_", " ");

export const captionsOf = (...constants: string[]): Record<string, string> =>
  Object.fromEntries(constants.map((constant) => [constant, captionOf(constant)]));

export const plural = (count: number, noun: string): string =>
  `${count.toLocaleString()} ${noun}${count === 1 ? "" : "s"}`;

/** For a key, a token or a secret that the user need not invent. */
export const randomSecret = (): string =>
  Array.from(crypto.getRandomValues(new Uint8Array(12)), (byte) => byte.toString(16).padStart(2, "0")).join(
    "",
  );
