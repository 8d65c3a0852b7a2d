import { MyelinError } from "../errors/myelin-error.js";
import type { MediaPart, Part } from "../format/index.js";
import { isPlainObject } from "../json/json.js";

/** A tool's result, or one chunk of it, with media. It is plain JSON, so a step can record it. */
export interface Multimodal {
  type: "myelin.multimodal";
  content: string;
  parts: MediaPart[];
}

const MEDIA_TYPES: readonly unknown[] = ["image", "audio", "video", "file"] satisfies MediaPart["type"][];

/** For a tool to return or yield. The texts, a line each, become its message's `content`, and the media its `parts`. */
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
