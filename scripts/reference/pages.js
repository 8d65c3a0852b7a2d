// Sorts the articles onto pages, gives each its anchor, and adds the index.
import { code, toMarkdown } from "./markdown.js";
import { TOPICS, topicOf } from "./topics.js";

const NOTICE = "This page is generated from the source's doc comments by `npm run reference`. Do not edit it.";

const INTRODUCTION = `This reference describes every name that the package exports. To learn Myelin, start with the
[tutorial](../tutorial.md).

- An example leaves out its imports, and takes values such as \`model\` and \`client\` for granted.
- A type that is marked "Not exported" describes values that you write or receive, but you cannot import its name.
- \`<…>\` stands for type arguments that TypeScript infers.
- A type without an article comes from another package, only serves that inference, or is part of what a run stores.`;

const isExported = ({ entries }) => entries.length > 0;

/** Values, then types, then unexported types. It compares code units, since the order of a locale varies by machine. */
function inOrder(a, b) {
  const [left, right] = [a, b].map(
    (each) => `${Number(!isExported(each))}${Number(!each.isValue)} ${each.name.toLowerCase()} ${each.source}`,
  );
  return Number(left > right) - Number(left < right);
}

/** A type's heading has a prefix, because GitHub would give `graph` and `Graph` the same anchor. */
function addHeadings(articles) {
  const taken = new Set();
  const anchorOf = (heading) =>
    heading
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-")
      .toLowerCase();
  for (const article of articles) {
    let heading = `${article.isValue ? "" : "type "}${code(article.name)}`;
    if (taken.has(anchorOf(heading)) && !isExported(article)) heading += ` of ${article.source}`;
    const anchor = anchorOf(heading);
    if (taken.has(anchor)) throw new Error(`Two exports on one page have the anchor #${anchor}. Rename one.`);
    taken.add(anchor);
    Object.assign(article, { heading, anchor });
  }
}

/** Pairs of a file's name and its text. */
export function toPages(articles) {
  for (const article of articles) article.file = topicOf(article).file;
  const pages = TOPICS.map((topic) => ({
    ...topic,
    articles: articles.filter(({ file }) => file === topic.file).sort(inOrder),
  })).filter((page) => page.articles.length > 0);
  for (const page of pages) addHeadings(page.articles);

  const exported = new Map(articles.filter(isExported).map((article) => [article.name, article]));
  const textOf = (blocks) => `${blocks.join("\n\n")}\n`;
  return [
    ["README.md", textOf(["# API reference", NOTICE, INTRODUCTION, ...pages.flatMap(indexOf)])],
    ...pages.map(({ file, title, articles }) => [
      file,
      textOf([
        `# Reference: ${title}`,
        `${NOTICE} [All pages](README.md).`,
        ...articles.map((article) => toMarkdown(article, exported)),
      ]),
    ]),
  ];
}

function indexOf({ file, title, articles }) {
  const links = articles.filter(isExported).map(({ name, anchor }) => `[${code(name)}](${file}#${anchor})`);
  return [`## [${title}](${file})`, links.join(",\n")];
}
