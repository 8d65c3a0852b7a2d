import { MyelinError } from "../errors/myelin-error.js";
import type { MediaPart, Part } from "../format/index.js";
import { isPlainObject } from "../json/json.js";

/**
 * A tool result with media, or one chunk of such a result. Create one with `multimodal()`. It is plain JSON, so a step
 * can record it. A `wrapTool` hook receives it in this form.
 */
export interface Multimodal {
  type: "myelin.multimodal";
  /** All text, with a line break between the pieces. */
  content: string;
  /** The media, in order. */
  parts: MediaPart[];
}

const MEDIA_TYPES: readonly unknown[] = ["image", "audio", "video", "file"] satisfies MediaPart["type"][];

/**
 * Creates a result with text and media, for a tool to return or yield. Each part is text, or an `image`, `audio`,
 * `video` or `file`. Media need a `url`, or base64 `data` and a `mimeType`.
 *
 * The texts become the tool message's `content`, each on its own line. The media become its `parts`.
 *
 * @example
 * ```ts
 * const chart = tool({
 *   name: "chart",
 *   description: "Shows this week's sales",
 *   run: () => multimodal("Here is the chart.", { type: "image", url: "https://example.com/sales.png" }),
 * });
 * ```
 */
export function multimodal(...parts: readonly (string | Part)[]): Multimodal {
  const texts: string[] = [];
  const media: MediaPart[] = [];
  for (const [index, part] of parts.entries()) {
    if (typeof part === "string") texts.push(part);
    else if (part?.type === "text" && typeof part.text === "string") texts.push(part.text);
    else if (isMedia(part)) media.push(part);
    else {
      const message = `Part ${index} of a multimodal result must be text, or an image, audio, video or file with a url, or with base64 text as data and a mimeType.`;
      throw new MyelinError({ code: "INVALID_OUTPUT", message });
    }
  }
  return { type: "myelin.multimodal", content: texts.join("\n"), parts: media };
}

/** Checks whether a value was made by `multimodal()`. Use it in a `wrapTool` hook, on a result or a chunk. */
export function isMultimodal(value: unknown): value is Multimodal {
  return (
    isPlainObject(value) &&
    value.type === "myelin.multimodal" &&
    typeof value.content === "string" &&
    Array.isArray(value.parts)
  );
}

function isMedia(part: unknown): part is MediaPart {
  if (!isPlainObject(part) || !MEDIA_TYPES.includes(part.type)) return false;
  return part.data === undefined
    ? typeof part.url === "string"
    : typeof part.data === "string" && typeof part.mimeType === "string";
}
