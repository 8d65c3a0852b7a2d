import type { ReactiveControllerHost } from "lit";
import { asError } from "../api/http.js";

/** Something a person has asked for: it runs once at a time, and keeps its failure to be shown. */
export class Action {
  isBusy = false;
  error: Error | undefined;

  constructor(private readonly host: ReactiveControllerHost) {}

  async run(work: () => unknown): Promise<void> {
    if (this.isBusy) return;
    this.isBusy = true;
    this.error = undefined;
    this.host.requestUpdate();
    try {
      await work();
    } catch (error) {
      this.error = asError(error);
    }
    this.isBusy = false;
    this.host.requestUpdate();
  }
}
