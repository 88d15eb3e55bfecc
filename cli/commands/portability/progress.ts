const REDRAW_MS = 100;
const CLEAR_LINE = "\r\x1b[K";

export const sizeOf = (bytes: number): string =>
  bytes < 1e6 ? `${Math.ceil(bytes / 1e3)} kB` : `${(bytes / 1e6).toFixed(1)} MB`;

/** One line on standard error that rewrites itself. Anything but a terminal gets only the notes. */
export class Progress {
  private drawnAt = -Infinity;

  show(text: string): void {
    if (!process.stderr.isTTY || performance.now() - this.drawnAt < REDRAW_MS) return;
    this.drawnAt = performance.now();
    process.stderr.write(CLEAR_LINE + text);
  }

  /** A line that stays. */
  note(text: string): void {
    this.clear();
    console.error(text);
  }

  clear(): void {
    if (process.stderr.isTTY) process.stderr.write(CLEAR_LINE);
  }

  /** Leaves a clean line for what is printed next, be that an error. */
  static async during<T>(work: (progress: Progress) => Promise<T>): Promise<T> {
    const progress = new Progress();
    try {
      return await work(progress);
    } finally {
      progress.clear();
    }
  }
}
