// AES-256-GCM under a list of keys. The first seals, and any of them opens what bears its id.
import { createCipheriv, createDecipheriv, createHmac, hkdfSync, randomBytes } from "node:crypto";
import { invalidOption, MyelinError } from "../src/errors/myelin-error.js";
import { SEALED_WITH, type Sealed } from "../src/format/index.js";

export interface EncryptionOptions {
  /**
   * Encrypts the data of runs with AES-256-GCM. A key is 32 bytes in base64 or hex. To rotate keys, give several,
   * separated by commas. The first one encrypts, and all of them decrypt. Default: `MYELIN_ENCRYPTION_KEY`.
   */
  encryptionKey?: string;
}

interface Key {
  id: string;
  cipherKey: Buffer;
  nonceKey: Buffer;
  digestKey: Buffer;
}

const CIPHER = "aes-256-gcm";
const KEY_BYTES = 32;
const NONCE_BYTES = 12;
const TAG_BYTES = 16;

function parseKey(text: string, position: number): Key {
  const encoding = /^[\da-f]{64}$/i.test(text) ? "hex" : /^[\w+/-]{43}=?$/.test(text) ? "base64" : undefined;
  if (!encoding) {
    throw invalidOption(
      `Key ${position + 1} of MYELIN_ENCRYPTION_KEY is not ${KEY_BYTES} bytes in base64 or hex. Make one with: openssl rand -base64 ${KEY_BYTES}`,
    );
  }
  const derive = (purpose: string): Buffer =>
    Buffer.from(hkdfSync("sha256", Buffer.from(text, encoding), "", `myelin ${purpose}`, KEY_BYTES));
  return {
    id: derive("id").toString("hex", 0, 4),
    cipherKey: derive("cipher"),
    nonceKey: derive("nonce"),
    digestKey: derive("digest"),
  };
}

export class Keyring {
  private readonly keys: Key[];

  constructor({ encryptionKey = process.env.MYELIN_ENCRYPTION_KEY }: EncryptionOptions) {
    this.keys = (encryptionKey ?? "")
      .split(/[\s,]+/)
      .filter(Boolean)
      .map(parseKey);
  }

  get hasKey(): boolean {
    return this.keys.length > 0;
  }

  /** One under each key. Without that key, no one can tell the text from it, or test a guess. */
  digests(text: string): string[] {
    return this.keys.map(({ digestKey }) => createHmac("sha256", digestKey).update(text).digest("hex"));
  }

  /** Equal values that are `repeatable` seal alike, so that a store can keep them once. Whoever reads it sees that they are equal. */
  seal(plain: Uint8Array, { repeatable = false } = {}): Sealed {
    const { id, cipherKey, nonceKey } = this.keys[0] as Key;
    const nonce = repeatable
      ? createHmac("sha256", nonceKey).update(plain).digest().subarray(0, NONCE_BYTES)
      : randomBytes(NONCE_BYTES);
    const cipher = createCipheriv(CIPHER, cipherKey, nonce);
    return { keyId: id, bytes: Buffer.concat([nonce, cipher.update(plain), cipher.final(), cipher.getAuthTag()]) };
  }

  open({ keyId, bytes }: Sealed): Buffer {
    const key = this.keys.find(({ id }) => id === keyId);
    if (!key) {
      const held = this.hasKey ? `holds only ${this.keys.map(({ id }) => id).join(", ")}` : "is not set";
      throw new MyelinError({
        code: "WRONG_KEY",
        message: `${SEALED_WITH} ${keyId}, and MYELIN_ENCRYPTION_KEY ${held}.`,
      });
    }
    try {
      const nonce = bytes.subarray(0, NONCE_BYTES);
      const decipher = createDecipheriv(CIPHER, key.cipherKey, nonce, { authTagLength: TAG_BYTES });
      decipher.setAuthTag(bytes.subarray(-TAG_BYTES));
      const plain = decipher.update(bytes.subarray(NONCE_BYTES, -TAG_BYTES));
      decipher.final();
      return plain;
    } catch {
      throw new MyelinError({ code: "STORAGE_FAILED", message: `A value under the key ${keyId} is damaged.` });
    }
  }
}
