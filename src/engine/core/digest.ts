// Looking up a global is slow in the sandbox.

import { limitsOf, type Versioned } from "../../format/index.js";

const { imul } = Math;

/** 64 bits that stand for a text within one run. The sandbox has no cryptographic hash, and nothing here needs one. */
export function digestOf(text: string): string {
  let low = 0x811c9dc5;
  let high = text.length;
  for (let index = 0; index < text.length; index++) {
    const unit = text.charCodeAt(index);
    low = imul(low ^ unit, 0x9e3779b1);
    low ^= low >>> 15;
    high = imul(high + unit + low, 0x85ebca6b);
    high ^= high >>> 13;
  }
  return hexOf(low) + hexOf(high);
}

/** A table, because `toString(16)` takes a number of 32 bits for a fraction, and is slow. */
const HEX = Array.from({ length: 256 }, (_, byte) => byte.toString(16).padStart(2, "0"));

const hexOf = (bits: number): string =>
  `${HEX[bits >>> 24]}${HEX[(bits >>> 16) & 255]}${HEX[(bits >>> 8) & 255]}${HEX[bits & 255]}`;

/** History holds a large value once. Later inputs name it by this digest, and a worker that has not seen it asks. */
export function digestIfLarge(value: unknown, run: Versioned): string | undefined {
  const text = JSON.stringify(value) ?? "";
  return text.length > limitsOf(run).maxRepeatedCharacters ? digestOf(text) : undefined;
}
