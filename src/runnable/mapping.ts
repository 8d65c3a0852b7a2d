import { formatFieldPath } from "../json/json.js";

declare const EXTRACTS: unique symbol;

/**
 * Says which part of a source's output goes to which part of a workflow node's input. Create one with `fromField`,
 * `toField` or `mapFields`. `from` and `to` are lists of keys, and an empty list means the whole value.
 */
export class Mapping<From = readonly string[], To = readonly string[], Extracts = unknown> {
  /** Carries the extractor's type; there is no such property at run time. */
  declare readonly [EXTRACTS]: Extracts;

  constructor(
    readonly from: From & readonly string[],
    readonly to: To & readonly string[],
    readonly extractor?: (output: never) => unknown,
    /** The key of the source node, once the mapping is part of a workflow. */
    readonly source?: string,
  ) {}

  /**
   * Whether both have the same source and fields. Functions cannot be compared, so a mapping with an extractor equals
   * no other.
   */
  equals(other: Mapping): boolean {
    const parts = ({ source, from, to }: Mapping<unknown, unknown>): string => JSON.stringify([source, from, to]);
    return !this.extractor && !other.extractor && parts(this) === parts(other);
  }

  toString(): string {
    const read = formatFieldPath(this.source === undefined ? this.from : [this.source, ...this.from]) || "the output";
    return `${this.extractor ? `extracted from ${read}` : read} → ${formatFieldPath(this.to) || "the input"}`;
  }
}
