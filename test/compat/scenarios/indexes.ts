// A keyword index and a vector index, and what they are asked.
import { join } from "node:path";
import { keywordIndex, vectorIndex } from "myelin";

const DOCUMENTS = [
  { id: "ferry", text: "The ferry leaves the pier at nine.", metadata: { source: "timetable", pages: [1, 2] } },
  { id: "knots#0", text: "Tying knots takes rope.", chunk: { of: "knots", index: 0, count: 2, lines: [1, 1] } },
  { id: "knots#1", text: "A bowline ties a ferry to a pier.", chunk: { of: "knots", index: 1, count: 2 } },
  { id: "nerve", text: "髄鞘 wraps a nerve,\nlike tape around a rope." },
];
const QUERIES = ["ferries", "rope", "tie a knot at the pier", "髄鞘", "submarine"];

/** Counts the vowels, which needs no model and gives the same on every machine. */
const embedder = async (texts) => texts.map((text) => [..."aeiou"].map((vowel) => text.split(vowel).length));

export const INDEX_FILES = ["keyword.index", "vector.index"];

function indexesIn(folder: string) {
  const [keyword, vector] = INDEX_FILES.map((name) => join(folder, name));
  return [keywordIndex({ path: keyword }), vectorIndex({ path: vector, embedder })];
}

export async function fillIndexes(folder: string) {
  for (const index of indexesIn(folder)) await index.add(DOCUMENTS);
}

export function searchIndexes(folder: string) {
  return Promise.all(indexesIn(folder).map((index) => Promise.all(QUERIES.map((query) => index.retrieve(query)))));
}
