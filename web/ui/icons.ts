import { html, type TemplateResult } from "lit";

const RING = "M8 1.75a6.25 6.25 0 1 0 0 12.5 6.25 6.25 0 0 0 0-12.5Z";

/** Strokes on a grid of 16. Each state has a shape of its own, so that colour is never the only sign. */
const PATHS = {
  idle: RING,
  running: "M8 1.75A6.25 6.25 0 1 1 1.75 8",
  retrying: "M13.5 9.5A5.7 5.7 0 1 1 12.6 4.6M13.25 1.75v3.5h-3.5",
  waiting: `${RING}M6.5 5.75v4.5M9.5 5.75v4.5`,
  sleeping: "M13.75 9.6A6 6 0 1 1 6.4 2.25a4.9 4.9 0 0 0 7.35 7.35Z",
  done: `${RING}M5.25 8.25l2 2 3.5-4`,
  failed: "M8 2 14.5 13.5h-13ZM8 6.5v3M8 11.5v.01",
  skipped: "m3 4 4 4-4 4M9 4l4 4-4 4",
  undone: "M6 3 3 6l3 3M3 6h6.5a3.5 3.5 0 0 1 0 7H7",
  cancelled: `${RING}M3.75 12.25l8.5-8.5`,
  chat: "M2 3h12v8H7.5L4.5 14v-3H2Z",
  agents: "M3 5h10v8H3ZM8 5V2.5M6 8.5v1M10 8.5v1",
  runs: "M6 1.5h4v4H6ZM1.5 10.5h4v4h-4ZM10.5 10.5h4v4h-4ZM8 5.5V8M3.5 10.5V8h9v2.5",
  inbox: "M2 9l2-6h8l2 6v4H2ZM2 9h3.5l1 1.5h3l1-1.5H14",
  plus: "M8 3v10M3 8h10",
  minus: "M3 8h10",
  close: "m4 4 8 8M12 4l-8 8",
  remove: "M2.5 4.5h11M6 4.5v-2h4v2M4 4.5l.5 9h7l.5-9",
  copy: "M5.5 5.5h8v8h-8ZM10.5 5.5v-3h-8v8h3",
  upload: "M8 10.5v-8M5 5.5l3-3 3 3M2.5 10.5v3h11v-3",
  download: "M8 2.5v8M5 7.5l3 3 3-3M2.5 10.5v3h11v-3",
  send: "M8 13V3M3.5 7.5 8 3l4.5 4.5",
  stop: "M4 4h8v8H4Z",
  menu: "M2.5 4h11M2.5 8h11M2.5 12h11",
  away: "M6.5 3.5h-4v10h10v-4M9 2.5h4.5V7M13.5 2.5 7.5 8.5",
  left: "M10 3.5 5.5 8l4.5 4.5",
  right: "M6 3.5 10.5 8 6 12.5",
  down: "M3.5 6 8 10.5 12.5 6",
  info: `${RING}M8 7.5V11M8 5v.01`,
};

export type IconName = keyof typeof PATHS;

export const icon = (name: IconName): TemplateResult =>
  html`<svg class="icon icon-${name}" viewBox="0 0 16 16" aria-hidden="true"><path d=${PATHS[name]} /></svg>`;
