import { formatFieldPath } from "../json/json.js";

declare const EXTRACTS: unique symbol;

export class Mapping<From = readonly string[], To = readonly string[], Extracts = unknown> {
  /** Carries the extractor's type; there is no such property at run time. */
  declare readonly [EXTRACTS]: Extracts;

  constructor(
    readonly from: From & readonly string[],
    readonly to: To & readonly string[],
    readonly extractor?: (output: never) => unknown,
    /** The key of the node that it reads, once it is part of a workflow. */
    readonly source?: string,
  ) {}

  /** Two extractors cannot be compared, so a mapping that has one equals none. */
  equals(other: Mapping): boolean {
    const parts = ({ source, from, to }: Mapping<unknown, unknown>): string => JSON.stringify([source, from, to]);
    return !this.extractor && !other.extractor && parts(this) === parts(other);
  }

  toString(): string {
    const read = formatFieldPath(this.source === undefined ? this.from : [this.source, ...this.from]) || "the output";
    return `${this.extractor ? `extracted from ${read}` : read} → ${formatFieldPath(this.to) || "the input"}`;
  }
}
