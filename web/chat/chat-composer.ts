import { html, nothing, type TemplateResult } from "lit";
import { customElement, property, query, state } from "lit/decorators.js";
import { post, sessionPath } from "../api/http.js";
import { Action } from "../ui/action.js";
import { PageElement, submitted } from "../ui/element.js";
import { icon } from "../ui/icons.js";
import { iconButton, problem } from "../ui/parts.js";
import type { Conversation } from "./conversation.js";

/** Where a person writes, uploads and stops. Fires "sent". */
@customElement("chat-composer")
export class ChatComposer extends PageElement {
  /** Gives the conversation, and creates its session if it has none yet. */
  @property({ attribute: false }) open!: () => Promise<Pick<Conversation, "id" | "send" | "stop">>;
  @property({ attribute: false }) canStop = false;
  /** At 0 it takes no files. */
  @property({ attribute: false }) maxUploadBytes = 0;
  @state() private uploads: string[] = [];
  @query("textarea") private box!: HTMLTextAreaElement;
  @query("input") private picker!: HTMLInputElement;
  private readonly sending = new Action(this);
  private readonly uploading = new Action(this);
  private readonly stopping = new Action(this);
  /** A message that asks about a file must not overtake it. */
  private uploaded: Promise<void> | undefined;

  override focus(): void {
    // On a touch screen it would bring up the keyboard unasked.
    if (matchMedia("(pointer: fine)").matches) this.box.focus();
  }

  protected override firstUpdated(): void {
    this.focus();
  }

  protected override render(): TemplateResult {
    const { sending, uploading, stopping } = this;
    const stop = (): Promise<void> => stopping.run(async () => (await this.open()).stop());
    return html`${problem(sending.error)}${problem(uploading.error)}${problem(stopping.error)}
      <div class="row uploads" role="status">
        ${this.uploads.map((name) => html`<span class="badge" data-state="done">${icon("done")}Uploaded ${name}</span>`)}
        ${uploading.isBusy ? html`<span class="badge">${icon("running")}Uploading…</span>` : nothing}
      </div>
      <form class="composer" @submit=${submitted(() => this.send())}>
        <input type="file" multiple hidden @change=${this.upload}>
        ${this.maxUploadBytes > 0 ? iconButton("upload", "Upload a file", () => this.picker.click(), uploading.isBusy) : nothing}
        <textarea rows="1" aria-label="Message" placeholder="Write a message" @keydown=${this.onKey}></textarea>
        ${this.canStop ? html`<button type="button" aria-busy=${stopping.isBusy} @click=${stop}>${icon("stop")}Stop</button>` : nothing}
        <button class="primary square" aria-label="Send" title="Send (Enter)" aria-busy=${sending.isBusy}>${icon("send")}</button>
      </form>`;
  }

  private onKey(event: KeyboardEvent): void {
    if (event.key !== "Enter" || event.shiftKey || event.isComposing) return;
    event.preventDefault();
    this.send();
  }

  private send(): void {
    const message = this.box.value;
    if (!message.trim()) return;
    void this.sending.run(async () => {
      this.box.value = "";
      try {
        await this.uploaded;
        await (await this.open()).send(message);
      } catch (error) {
        this.box.value = message + this.box.value;
        throw error;
      }
      this.announce("sent");
    });
  }

  private upload(): void {
    const files = [...(this.picker.files ?? [])];
    this.picker.value = "";
    this.uploaded = this.uploading.run(async () => {
      for (const file of files) {
        if (file.size > this.maxUploadBytes)
          throw new Error(`${file.name} is larger than ${this.maxUploadBytes / 1e6} MB.`);
        const form = new FormData();
        form.set("file", file);
        const { name } = await post<{ name: string }>(`${sessionPath((await this.open()).id)}/docs`, form);
        this.uploads = [...new Set([...this.uploads, name])];
      }
    });
  }
}
