// A run as a file, to keep as a test.
import { html, nothing, type TemplateResult } from "lit";
import type { Recording } from "../../src/format/index.js";
import { request, runPath, unreachable } from "../api/http.js";
import { iconButton, note, warning } from "../ui/parts.js";
import "../ui/value-view.js";

/** A browser may not have begun to read the file when the click returns. */
const KEEP_MS = 60_000;

export interface SavedRecording {
  file: string;
  isUnsealed: boolean;
  isPartial: boolean;
  hasEnded: boolean;
}

/** One that a browser keeps as it is, and that needs no quotes in a shell. */
const fileNameFor = (runId: string): string =>
  `${
    runId
      .replace(/[^\w.-]+/g, "_")
      .replace(/^[.-]+/, "")
      .slice(0, 100) || "run"
  }.json`;

export async function saveRecording(runId: string): Promise<SavedRecording> {
  const response = await request(`${runPath(runId)}/recording`);
  const blob = await response.blob().catch(() => Promise.reject(unreachable()));
  const { isPartial, state }: Recording = JSON.parse(await blob.text());
  const [file, href] = [fileNameFor(runId), URL.createObjectURL(blob)];
  Object.assign(document.createElement("a"), { href, download: file }).click();
  setTimeout(() => URL.revokeObjectURL(href), KEEP_MS);
  return {
    file,
    isUnsealed: response.headers.has("myelin-unsealed"),
    isPartial: isPartial === true,
    hasEnded: state !== undefined,
  };
}

function rerunHelp({ file, isPartial }: SavedRecording, isAssistant: boolean): TemplateResult {
  if (isPartial)
    return html`<p>It holds only what you can see of this run, so it cannot be rerun. The operator can download the whole recording.</p>`;
  if (isAssistant) return html`<p>The assistant is not part of your module, so the command cannot rerun its chats.</p>`;
  return html`<p>This command shows where your code departs from it. Replace <code>app.ts</code> with your module.</p>
    <value-view .value=${`npx myelin rerun ${file} app.ts`}></value-view>`;
}

export function recordingCard(saved: SavedRecording, isAssistant: boolean, close: () => void): TemplateResult {
  return html`<section class="card stack recording" aria-label="Recording">
    <header class="row"><h2 class="grow" tabindex="-1">Recording</h2>${iconButton("close", "Close", close)}</header>
    ${saved.isUnsealed ? warning("This run is encrypted, but its recording is not. Anyone who has the file can read it, so keep it safe.") : nothing}
    <p>Your browser has downloaded <code>${saved.file}</code>.</p>
    ${note(saved.hasEnded ? undefined : "The run has not ended, so the recording holds what has happened so far.")}
    ${rerunHelp(saved, isAssistant)}
  </section>`;
}
