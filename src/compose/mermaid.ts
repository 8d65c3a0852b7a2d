import { END, START } from "../format/index.js";
import type { GraphInfo } from "../runnable/graph-info.js";
import type { Runnable } from "../runnable/runnable.js";
import { graphInfo } from "./info.js";

/**
 * Draws any runnable as the text of a Mermaid flowchart. The runnables inside it become subgraphs.
 *
 * A dotted arrow is a branch or a cast group. An arrow that ends in a circle carries only data. A hexagon is a trigger
 * group.
 *
 * @example
 * ```ts
 * const diagram = toMermaid(refund);
 * console.log(diagram); // flowchart TD …
 * ```
 */
export function toMermaid(runnable: Runnable): string {
  return ["flowchart TD", ...draw(graphInfo(runnable), "n").map(indent)].join("\n");
}

const indent = (line: string): string => `  ${line}`;

/** Names never become ids, and within a label all that Mermaid, Markdown or HTML could read is an entity. */
function label(text: string): string {
  const plain = (match: string): string => `#${match.codePointAt(0)};`;
  const escaped = text
    .replace(/\s+/g, " ")
    .replace(/[^\p{L}\p{M}\p{N} ,→_.-]|(?<![\p{L}\p{N}])[_.-]|[_.](?![\p{L}\p{N}])/gu, plain);
  return `"${escaped.trim() || "#32;"}"`;
}

function draw({ nodes, controlEdges, dataEdges, branches, triggerGroups }: GraphInfo, prefix: string): string[] {
  const ids = new Map([
    [START, `${prefix}_start`],
    [END, `${prefix}_stop`],
    ...nodes.map(({ key }, index): [string, string] => [key, `${prefix}_${index}`]),
  ]);
  const used = new Set<string>();
  const idOf = (key: string): string => used.add(key) && (ids.get(key) as string);
  const arrow = (from: string, line: string, to: string, text?: string): string =>
    `${idOf(from)} ${line}${text ? `|${label(text)}|` : ""} ${idOf(to)}`;
  const pair = ({ from, to }: { from: string; to: string }): string => JSON.stringify([from, to]);

  const carried = new Map(dataEdges.map((edge) => [pair(edge), edge]));
  const fieldsOn = (edge: GraphInfo["dataEdges"][number] | undefined): string | undefined =>
    edge?.mappings?.filter(({ from, to, extractor }) => from.length + to.length > 0 || extractor).join(", ");
  const ordered = new Set(controlEdges.map(pair));
  const edges = [
    ...controlEdges.map((edge) => arrow(edge.from, "-->", edge.to, fieldsOn(carried.get(pair(edge))))),
    ...dataEdges
      .filter((edge) => !ordered.has(pair(edge)))
      .map((edge) => arrow(edge.from, "--o", edge.to, fieldsOn(edge))),
    ...branches.flatMap(({ from, targets, name }) => targets.map((to) => arrow(from, "-.->", to, name))),
    ...triggerGroups.flatMap(({ to, sources, name }, index) => {
      const gate = `${prefix}_group${index}`;
      return [
        `${gate}{{${label(name ? `all of ${name}` : "all of")}}}`,
        ...sources.map((from) => `${idOf(from)} --- ${gate}`),
        `${gate} ==> ${idOf(to)}`,
      ];
    }),
  ];

  const ends = [START, END].filter((key) => used.has(key)).map((key) => `${ids.get(key)}([${label(key)}])`);
  const boxes = nodes.flatMap(({ key, name, info }) => {
    const id = ids.get(key) as string;
    return info?.nodes.length
      ? [`subgraph ${id} [${label(name)}]`, ...draw(info, id).map(indent), "end"]
      : [`${id}[${label(name)}]`];
  });
  return [...ends, ...boxes, ...edges];
}
