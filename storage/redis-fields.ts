// An entry of a Redis Stream is one field, whose name says how its text is to be read.
import { defaultPayloadConverter, type PayloadCodec } from "@temporalio/common";
import proto from "@temporalio/proto";
import { type CodecOptions, codecFor } from "./codec.js";
import { Keyring } from "./keyring.js";

const { Payload } = proto.temporal.api.common.v1;

export type Field = [name: string, text: string];

/** Any other name is the id of the key that it is sealed with. */
const [PLAIN, ENCODED] = ["update", "payload"];

const toBase64 = (bytes: Uint8Array): string => Buffer.from(bytes).toString("base64");

export class Fields {
  private readonly keyring: Keyring;
  private readonly codec: PayloadCodec;
  private readonly hasOwnCodec: boolean;
  private last: Promise<unknown> = Promise.resolve();

  constructor(options: CodecOptions) {
    this.keyring = new Keyring(options);
    this.codec = codecFor(options);
    this.hasOwnCodec = Boolean(options.payloadCodecs?.length);
  }

  /** The fields come in the order that they were asked for. */
  async write(text: string): Promise<Field> {
    if (this.hasOwnCodec) {
      const encoding = this.codec.encode([defaultPayloadConverter.toPayload(text)]);
      this.last = Promise.allSettled([this.last, encoding]).then(() => {});
      await this.last;
      return [ENCODED, toBase64(Payload.encode((await encoding)[0] ?? {}).finish())];
    }
    if (!this.keyring.hasKey) return [PLAIN, text];
    const { keyId, bytes } = this.keyring.seal(Buffer.from(text));
    return [keyId, toBase64(bytes)];
  }

  async read([name, text]: Field): Promise<string> {
    if (name === PLAIN) return text;
    const bytes = Buffer.from(text, "base64");
    if (name !== ENCODED) return this.keyring.open({ keyId: name, bytes }).toString();
    return defaultPayloadConverter.fromPayload((await this.codec.decode([Payload.decode(bytes)]))[0] ?? {});
  }
}
