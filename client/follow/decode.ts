import type { LoadedDataConverter } from "@temporalio/common";
import type { temporal } from "@temporalio/proto";
import { isMyelinError, MyelinError, messageOf } from "../../src/errors/myelin-error.js";
import { retrieve } from "../../storage/data-converter.js";
import { decodeFromPayloadsAtIndex } from "../../temporal/sdk-internals.js";

type Payload = temporal.api.common.v1.IPayload;

/** Gives `undefined` for no payload. Rejects with `WRONG_KEY` if it takes a key or a codec that the converter lacks. */
export async function decodePayload<Value>(
  converter: LoadedDataConverter,
  payload: Payload | null | undefined,
): Promise<Value> {
  const payloads = await retrieve(converter, payload ? [payload] : []);
  try {
    return await decodeFromPayloadsAtIndex(converter, 0, payloads);
  } catch (error) {
    if (isMyelinError(error)) throw error;
    const message = `The run's data cannot be decoded (${messageOf(error)}). Pass the payloadCodecs that it was started with.`;
    throw new MyelinError({ code: "WRONG_KEY", message, cause: error });
  }
}
