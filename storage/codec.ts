// Seals every payload on its way to the server or the store. Without a key it only names what it cannot open.
import type { Payload, PayloadCodec } from "@temporalio/common";
import proto from "@temporalio/proto";
import { OFFLOAD_BYTES, UNRECORDED_KEY } from "../src/format/index.js";
import { isReferencePayload } from "../temporal/sdk-internals.js";
import type { Keyring } from "./keyring.js";

const { Payload: PayloadMessage } = proto.temporal.api.common.v1;

/** The names that Temporal's own tools and samples use. */
const ENCODING = Buffer.from("binary/encrypted");
const KEY_ID = "encryption-key-id";
const UNRECORDED_PREFIX = Buffer.from(`{"${UNRECORDED_KEY}":`);

export function isUnrecorded({ data, metadata }: Payload): boolean {
  if (metadata?.[UNRECORDED_KEY]) return true;
  return data ? UNRECORDED_PREFIX.equals(data.subarray(0, UNRECORDED_PREFIX.length)) : false;
}

export function codecOn(keyring: Keyring): PayloadCodec {
  function seal(payload: Payload): Payload {
    // What a reference refers to is sealed already.
    if (isReferencePayload(payload)) return payload;
    const plain = PayloadMessage.encode(payload).finish();
    const isPassing = isUnrecorded(payload);
    const { keyId, bytes } = keyring.seal(plain, { repeatable: plain.length >= OFFLOAD_BYTES && !isPassing });
    const mark = isPassing && { [UNRECORDED_KEY]: Buffer.from("true") };
    return { metadata: { encoding: ENCODING, [KEY_ID]: Buffer.from(keyId), ...mark }, data: bytes };
  }

  function open(payload: Payload): Payload {
    const { metadata, data } = payload;
    if (!metadata?.encoding || !ENCODING.equals(metadata.encoding)) return payload;
    const keyId = Buffer.from(metadata[KEY_ID] ?? []).toString();
    return PayloadMessage.decode(keyring.open({ keyId, bytes: data ?? new Uint8Array() }));
  }

  return {
    encode: async (payloads) => (keyring.hasKey ? payloads.map(seal) : payloads),
    decode: async (payloads) => payloads.map(open),
  };
}
