// What the official renderer asks of its host: a theme, and a way to turn a Text's string into HTML.
import { Button, Context, Text } from "@a2ui/lit/ui";
import { unsafeCSS } from "lit";
import buttonStyles from "../styles/a2ui-button.css?inline";
import textStyles from "../styles/a2ui-text.css?inline";
import { revealUnseen } from "../ui/format.js";
import { escapeHtml, renderMarkdown } from "./markdown.js";

// A theme can only pick from the renderer's own classes, which have nothing for tables, code or focus.
Text.elementStyles.push(unsafeCSS(textStyles));
Button.elementStyles.push(unsafeCSS(buttonStyles));

/** No classes, for each of the components that the server sends. */
const THEME = {
  components: { Card: {}, Column: {}, Row: {}, Button: {}, Text: { all: {}, caption: {}, body: {} } },
  markdown: {},
};

/** An event of the web components' context protocol. */
export interface ContextRequest extends Event {
  context: unknown;
  contextTarget: Element;
  callback(value: unknown): void;
}

function toHtml(text: string, element: Text, caption: string): string {
  // The renderer has put a caption between asterisks.
  if (element.usageHint === "caption") return escapeHtml(text.slice(1, -1));
  if (caption === "Agent") return renderMarkdown(text);
  const isCall = caption === "approval needed" || caption === "tool call";
  return `<span class="plain">${escapeHtml(isCall ? revealUnseen(text) : text)}</span>`;
}

/** Answers the components within the card that has this caption. */
export function provideContext({ context, contextTarget, callback }: ContextRequest, caption: string): void {
  if (context === Context.theme) callback(THEME);
  if (context === Context.markdown) callback(async (text: string) => toHtml(text, contextTarget as Text, caption));
}
