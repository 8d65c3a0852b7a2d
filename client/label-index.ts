// Labels in Temporal's index. It only narrows a search: the memo has the last word, since some indexes ignore case.

import { defineSearchAttributeKey, type SearchAttributePair } from "@temporalio/common";
import { LABELS_ATTRIBUTE } from "../src/format/index.js";
import type { CodecOptions } from "../storage/codec.js";
import { Keyring } from "../storage/keyring.js";
import { sha256 } from "../storage/value-store.js";
import { grpcErrorIn } from "../temporal/grpc-errors.js";
import type { Labels } from "./marks/labels.js";

const KEY = defineSearchAttributeKey(LABELS_ATTRIBUTE, "KEYWORD_LIST");
/** So that all of a run's labels fit the 2 kB that a server allows a search attribute. */
const MAX_TERM_LENGTH = 100;
const TRY_AGAIN_MS = 60_000;

const quote = (text: string): string =>
  encodeURIComponent(text).replace(/[!'()*]/g, (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`);

export class LabelIndex {
  private readonly keyring: Keyring;
  private readonly hasOwnCodec: boolean;
  private missedAt: number | undefined;

  constructor(
    options: CodecOptions,
    private readonly server: { address: string; namespace: string },
    private readonly warn: (message: string) => void,
  ) {
    this.keyring = new Keyring(options);
    this.hasOwnCodec = Boolean(options.payloadCodecs?.length);
  }

  attributeFor(labels: Labels): SearchAttributePair {
    return { key: KEY, value: Object.entries(labels).map((label) => this.termsFor(label)[0] as string) };
  }

  conditionFor(labels: Labels): string {
    const oneOf = (terms: string[]): string => `${LABELS_ATTRIBUTE} IN ('${terms.join("', '")}')`;
    return Object.entries(labels)
      .map((label) => oneOf(this.termsFor(label)))
      .join(" AND ");
  }

  /** Calls `send` with the labels, or without them if the namespace lacks the search attribute. */
  async ifThere<Value>(
    labels: Labels | undefined,
    send: (indexed: Labels | undefined) => Promise<Value>,
  ): Promise<Value> {
    if (!labels || (this.missedAt !== undefined && Date.now() - this.missedAt < TRY_AGAIN_MS)) return send(undefined);
    try {
      return await send(labels);
    } catch (error) {
      const { details = String(error) } = grpcErrorIn(error) ?? {};
      if (!details.includes(LABELS_ATTRIBUTE) || !/no mapping|invalid|not defined|not a valid/i.test(details))
        throw error;
      if (this.missedAt === undefined) {
        this.warn(
          `The namespace "${this.server.namespace}" has no search attribute ${LABELS_ATTRIBUTE}, so runs are found by their labels only by reading through all of them. Add it with: temporal operator search-attribute create --name ${LABELS_ATTRIBUTE} --type KeywordList --namespace ${this.server.namespace} --address ${this.server.address}`,
        );
      }
      this.missedAt = Date.now();
      return send(undefined);
    }
  }

  /** What stands for a label under each key of the keyring, the one that seals first. */
  private termsFor([key, value]: [string, string]): string[] {
    const term = `${quote(key)}=${quote(value)}`;
    if (this.keyring.hasKey) return this.keyring.digests(term);
    const isPlain = !this.hasOwnCodec && term.length <= MAX_TERM_LENGTH;
    return [isPlain ? term : sha256(term)];
  }
}
