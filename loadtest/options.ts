import { InvalidArgumentError } from "commander";

/** Reads an option as a count, so that every run is bounded. */
export const upTo =
  (most: number) =>
  (text: string): number => {
    if (/^\d+$/.test(text) && Number(text) >= 1 && Number(text) <= most) return Number(text);
    throw new InvalidArgumentError(`It must be a whole number from 1 to ${most}.`);
  };

/** Reads an option as a list of these names. */
export const someOf =
  (kind: string, known: string[]) =>
  (text: string): string[] => {
    const names = text.split(",");
    if (names.every((name) => known.includes(name))) return [...new Set(names)];
    throw new InvalidArgumentError(`The ${kind} are ${known.join(", ")}.`);
  };
