// A large state crosses a continue-as-new in pieces, which rest in the store under the hash of their content. Where a piece
// ends depends on the bytes before that point and not on its position, so what is unchanged since the last continue-as-new,
// such as the older part of a transcript, falls into the same pieces and is not stored again.
import { type Continuation, OFFLOAD_BYTES } from "../src/format/index.js";

const LONGEST_PIECE = 4 * OFFLOAD_BYTES;
/** Long enough to span something unique, such as a call's id, even in a transcript that repeats itself. */
const WINDOW = 2 ** 16;
const FACTOR = 0x01000193;
/** FACTOR to the power of WINDOW. */
const OUTGOING_FACTOR = Array.from({ length: 16 }).reduce<number>((power) => Math.imul(power, power), FACTOR);

export type Packed = [Continuation] | Uint8Array[];

export function pack(continuation: Continuation): Packed {
  const text = JSON.stringify(continuation);
  if (text.length <= LONGEST_PIECE) return [continuation];
  const bytes = new TextEncoder().encode(text);
  const pieces: Uint8Array[] = [];
  for (let start = 0; start < bytes.length; ) {
    const end = bytes.length - start > LONGEST_PIECE ? endOfPiece(bytes, start) : bytes.length;
    // A copy, because the SDK takes only arrays of the sandbox's own kind for bytes.
    pieces.push(new Uint8Array(bytes.subarray(start, end)));
    start = end;
  }
  return pieces;
}

/** Where a rolling hash is lowest. */
function endOfPiece(bytes: Uint8Array, start: number): number {
  const earliest = start + OFFLOAD_BYTES;
  const { imul } = Math;
  let [hash, lowest, end] = [0, 2 ** 31, earliest];
  for (let index = earliest - WINDOW; index < start + LONGEST_PIECE; index++) {
    hash = (imul(hash, FACTOR) + (bytes[index] as number)) | 0;
    if (index < earliest) continue;
    hash = (hash - imul(bytes[index - WINDOW] as number, OUTGOING_FACTOR)) | 0;
    if (hash >= lowest) continue;
    lowest = hash;
    end = index;
  }
  return end;
}

export function unpack(packed: Packed): Continuation {
  if ("state" in packed[0]) return packed[0];
  const decoder = new TextDecoder();
  return JSON.parse((packed as Uint8Array[]).map((piece) => decoder.decode(piece, { stream: true })).join(""));
}
