import type { CallReply, CallRequest } from "./protocol.js";

export const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error));

/** The console, as the frame sees it. */
export class Host {
  /** Called once a script has had its turn with a reply. */
  afterReply = (): void => {};
  private lastId = 0;
  private readonly waiting = new Map<number, (reply: CallReply) => void>();

  constructor(private readonly port: MessagePort) {
    port.onmessage = ({ data }: MessageEvent<CallReply>) => {
      this.waiting.get(data.id)?.(data);
      this.waiting.delete(data.id);
      setTimeout(() => this.afterReply());
    };
  }

  call(name: CallRequest["name"], ...args: unknown[]): Promise<unknown> {
    return new Promise((resolve, reject) => {
      const id = ++this.lastId;
      // Through JSON, since a page link has methods, which cannot be posted.
      this.port.postMessage({ id, name, args: JSON.parse(JSON.stringify(args)) as unknown[] });
      this.waiting.set(id, ({ result, error }) =>
        // Scripts written for Angular's client look for the body in `error`.
        error
          ? reject(Object.assign(new Error(error.message), { status: error.status, error }))
          : resolve(result),
      );
    });
  }

  /** For a call whose answer nobody waits for. */
  tell(name: CallRequest["name"], ...args: unknown[]): void {
    this.call(name, ...args).catch((error: unknown) => this.fail(error));
  }

  fail(error: unknown): void {
    this.call("page.fail", messageOf(error)).catch(() => {});
  }
}
