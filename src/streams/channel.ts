/** A stream that one reader takes at its own pace, without holding the writer up. */
export class Channel<Item> implements AsyncIterable<Item> {
  private items: Item[] = [];
  private ending: { error?: unknown } | undefined;
  private isAbandoned = false;
  private wake = (): void => {};
  private readonly reading = this.read();

  push(item: Item): void {
    if (this.ending || this.isAbandoned) return;
    this.items.push(item);
    this.wake();
  }

  /** The reader gets an error after the items that came before it. */
  close(error?: unknown): void {
    this.ending ??= { error };
    this.wake();
  }

  [Symbol.asyncIterator](): AsyncGenerator<Item> {
    return this.reading;
  }

  private async *read(): AsyncGenerator<Item> {
    try {
      while (this.items.length > 0 || !this.ending) {
        if (this.items.length > 0) yield* this.items.splice(0);
        else {
          await new Promise<void>((resolve) => {
            this.wake = resolve;
          });
        }
      }
      if (this.ending.error !== undefined) throw this.ending.error;
    } finally {
      this.isAbandoned = true;
      this.items = [];
    }
  }
}
