// Encodes every payload on its way to the server or the store: with the user's codecs, and then under the key. Without a
// key it only names what it cannot open.
import type { Payload, PayloadCodec } from "@temporalio/common";
import proto from "@temporalio/proto";
import { invalidOption } from "../src/errors/myelin-error.js";
import { OFFLOAD_BYTES, UNRECORDED_KEY } from "../src/format/index.js";
import { isReferencePayload } from "../temporal/sdk-internals.js";
import { type EncryptionOptions, Keyring } from "./keyring.js";

export interface CodecOptions extends EncryptionOptions {
  /**
   * Temporal payload codecs for history, large values and Redis entries. They are applied in this order, before any
   * encryption key. As with a key, failures and Web UI details then show none of the run's text. Every worker and
   * client needs the same codecs.
   */
  payloadCodecs?: readonly PayloadCodec[];
}

const { Payload: PayloadMessage } = proto.temporal.api.common.v1;

/** The names that Temporal's own tools and samples use. */
const ENCODING = Buffer.from("binary/encrypted");
const KEY_ID = "encryption-key-id";
const UNRECORDED_PREFIX = Buffer.from(`{"${UNRECORDED_KEY}":`);

export function isUnrecorded({ data, metadata }: Payload): boolean {
  if (metadata?.[UNRECORDED_KEY]) return true;
  return data ? UNRECORDED_PREFIX.equals(data.subarray(0, UNRECORDED_PREFIX.length)) : false;
}

const MARK = { [UNRECORDED_KEY]: Buffer.from("true") };

/** Whether the server is not to read what runs hold. A codec of the user's own may be there to encrypt, so it counts. */
export const hidesData = (options: CodecOptions): boolean =>
  new Keyring(options).hasKey || Boolean(options.payloadCodecs?.length);

export function codecFor(options: CodecOptions): PayloadCodec {
  const { payloadCodecs: own = [] } = options;
  if (
    !Array.isArray(own) ||
    !own.every((codec) => typeof codec?.encode === "function" && typeof codec.decode === "function")
  )
    throw invalidOption("payloadCodecs must be a list of objects with the methods encode and decode.");
  const sealing = codecOn(new Keyring(options));
  if (own.length === 0) return sealing;
  const apply =
    (method: keyof PayloadCodec, codecs: readonly PayloadCodec[]): PayloadCodec["encode"] =>
    (payloads, ...rest) =>
      Promise.all(
        payloads.map(async (given) => {
          if (isReferencePayload(given)) return given;
          const mark = method === "encode" && isUnrecorded(given) && MARK;
          let payload = given;
          for (const codec of codecs) {
            const [next] = (await codec[method]([payload], ...rest)) as [Payload];
            payload = mark ? { ...next, metadata: { ...next.metadata, ...mark } } : next;
          }
          return payload;
        }),
      );
  const all = [...own, sealing];
  return { encode: apply("encode", all), decode: apply("decode", [...all].reverse()) };
}

function codecOn(keyring: Keyring): PayloadCodec {
  function seal(payload: Payload): Payload {
    // What a reference refers to is sealed already.
    if (isReferencePayload(payload)) return payload;
    const plain = PayloadMessage.encode(payload).finish();
    const isPassing = isUnrecorded(payload);
    const { keyId, bytes } = keyring.seal(plain, { repeatable: plain.length >= OFFLOAD_BYTES && !isPassing });
    const mark = isPassing && MARK;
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
