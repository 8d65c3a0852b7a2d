import { KeywordRanker } from "../retrieval/keywords.js";
import { dot } from "../retrieval/vectors.js";

/** Reciprocal rank fusion's usual constant. It joins two rankings whose scores do not compare. */
const FUSION = 60;

/** The positions of the texts that share a word with the query, or some of its meaning, the best first. A tie goes to the earlier. */
export function rank(
  texts: readonly string[],
  query: string,
  meaning: { wanted: Float32Array; vectors: readonly Float32Array[] } | undefined,
): number[] {
  const byWords = new KeywordRanker(texts).rank(query);
  const byMeaning =
    meaning?.vectors.map((vector, position) => ({ position, score: dot(vector, meaning.wanted) })) ?? [];
  const fused = new Map<number, number>();
  for (const matches of [byWords, byMeaning]) {
    const ranked = matches
      .filter(({ score }) => score > 0)
      .sort((a, b) => b.score - a.score || a.position - b.position);
    for (const [place, { position }] of ranked.entries())
      fused.set(position, (fused.get(position) ?? 0) + 1 / (FUSION + place));
  }
  return [...fused].sort(([a, first], [b, second]) => second - first || a - b).map(([position]) => position);
}
