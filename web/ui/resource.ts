import type { ReactiveController, ReactiveControllerHost } from "lit";
import { asError, get, isOutage } from "../api/http.js";

const RETRY_MS = 2000;

/** What a route answers, kept fresh while its element is on a visible page. An outage keeps the last value. */
export class Resource<Value> implements ReactiveController {
  value: Value | undefined;
  error: Error | undefined;
  private loading: AbortController | undefined;
  private timer: number | undefined;
  private isConnected = false;

  constructor(
    private readonly host: ReactiveControllerHost,
    private readonly path: () => string,
    /** The milliseconds until the next look, if there is to be one. */
    private readonly interval: () => number | undefined = () => undefined,
  ) {
    host.addController(this);
  }

  hostConnected(): void {
    this.isConnected = true;
    document.addEventListener("visibilitychange", this.onVisibility);
    void this.refresh();
  }

  hostDisconnected(): void {
    this.isConnected = false;
    document.removeEventListener("visibilitychange", this.onVisibility);
    this.stop();
  }

  readonly refresh = async (): Promise<void> => {
    if (!this.isConnected) return;
    this.stop();
    this.loading = new AbortController();
    const { signal } = this.loading;
    const outcome = await get<Value>(this.path(), signal).then(
      (value) => ({ value, error: undefined }),
      (error: unknown) => ({ error: asError(error) }),
    );
    if (signal.aborted) return;
    Object.assign(this, outcome);
    this.host.requestUpdate();
    const delay = isOutage(this.error) ? RETRY_MS : this.interval();
    if (delay !== undefined && !document.hidden) this.timer = window.setTimeout(this.refresh, delay);
  };

  private readonly onVisibility = (): void => {
    if (!document.hidden && (this.error || this.interval() !== undefined)) void this.refresh();
  };

  private stop(): void {
    clearTimeout(this.timer);
    this.loading?.abort();
  }
}
