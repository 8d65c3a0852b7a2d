import type { TaskContext } from "../runnable/runnable.js";

export function isAsyncIterable(value: unknown): value is AsyncIterable<unknown> {
  return typeof value === "object" && value !== null && Symbol.asyncIterator in value;
}

/** Reads a stream to its end, and passes each chunk on to followers as it comes. */
export async function collect<Chunk>(taskContext: TaskContext, stream: AsyncIterable<Chunk>): Promise<Chunk[]> {
  const chunks: Chunk[] = [];
  for await (const chunk of stream) {
    // Throwing here closes a generator that pays no heed to the signal.
    taskContext.ctx.signal.throwIfAborted();
    chunks.push(chunk);
    taskContext.emit(chunk);
  }
  return chunks;
}
