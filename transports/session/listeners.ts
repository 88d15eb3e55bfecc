/** Listeners by device id. */
export class Listeners<Listener> {
  private readonly byDevice = new Map<string, Listener[]>();

  /** Oldest first. The array is never changed, so it is safe to go through while listeners leave. */
  of(deviceId: string): readonly Listener[] {
    return this.byDevice.get(deviceId) ?? [];
  }

  get deviceIds(): string[] {
    return [...this.byDevice.keys()];
  }

  get deviceCount(): number {
    return this.byDevice.size;
  }

  add(deviceId: string, listener: Listener): void {
    this.byDevice.set(deviceId, this.of(deviceId).concat([listener]));
  }

  /** Whether it was there. */
  remove(deviceId: string, listener: Listener): boolean {
    const before = this.of(deviceId);
    const left = before.filter((other) => other !== listener);
    if (left.length > 0) this.byDevice.set(deviceId, left);
    else this.byDevice.delete(deviceId);
    return left.length < before.length;
  }
}
