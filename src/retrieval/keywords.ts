// Ranking text by keywords, with BM25.
import MiniSearch from "minisearch";
import { stemmer } from "stemmer";

const STOP_WORDS = new Set(
  `a about an and any are as at be been but by can could did do does for from had has have how i if in into is it its
  many me much my of on or our s should so than that the their them then there these they this those to us was we were
  what when where which who whom whose why will with would you your`.split(/\s+/),
);

const UNSPACED = /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Thai}]+/gu;

/** Stems of the words that carry meaning. Scripts without spaces give overlapping pairs of characters. */
export function termsOf(text: string): string[] {
  const inPairs = (run: string): string =>
    ` ${[...run]
      .map((first, index, all) => first + (all[index + 1] ?? ""))
      .slice(0, Math.max(1, [...run].length - 1))
      .join(" ")} `;
  const folded = text
    .normalize("NFKD")
    .replace(/[\u0300-\u036f]/g, "")
    .normalize("NFC")
    .toLowerCase();
  const words = folded.replace(UNSPACED, inPairs).match(/[\p{L}\p{M}\p{N}]+/gu) ?? [];
  // So that "rain-bow" is found by "rainbow" too.
  const closed = (folded.match(/(?<!\p{L})\p{L}+-\p{L}+/gu) ?? []).map((word) => word.replace("-", ""));
  return [...words, ...closed]
    .filter((word) => !STOP_WORDS.has(word))
    .map((word) => (word.length > 40 ? word : stemmer(word)));
}

/** How much each term of a question tells about where its answer is: the rarer in the document, the more. */
export type TermWeights = [term: string, weight: number][];

export interface Match {
  position: number;
  score: number;
}

export class KeywordRanker {
  private readonly index = new MiniSearch({ fields: ["text"], tokenize: termsOf, processTerm: (term) => term });

  constructor(texts: readonly string[]) {
    this.index.addAll(texts.map((text, id) => ({ id, text })));
  }

  /** The texts that match, best first. */
  rank(query: string): Match[] {
    return this.index.search(query).map(({ id, score }) => ({ position: id, score }));
  }

  /** A term that occurs nowhere weighs half of what a unique one does: it may be filler, or the whole point. */
  weigh(query: string): TermWeights {
    const total = this.index.documentCount;
    const rarity = (count: number): number => Math.log(1 + (total - count + 0.5) / (count + 0.5));
    return [...new Set(termsOf(query))].map((term) => {
      const count = this.index.search(term, { tokenize: (text) => [text] }).length;
      return [term, Number((count === 0 ? rarity(1) / 2 : rarity(count)).toFixed(3))];
    });
  }
}

/** The share of a question's weight that a text covers, from 0 to 1. As in BM25, repeats add less and less. */
export function coverage(text: string, weights: TermWeights): number {
  const terms = termsOf(text);
  let covered = 0;
  let total = 0;
  for (const [term, weight] of weights) {
    const count = terms.filter((other) => other === term).length;
    covered += (weight * count) / (count + 0.2);
    total += weight;
  }
  return total > 0 ? covered / total : 0;
}
