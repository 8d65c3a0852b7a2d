// Writes one article as Markdown.

/** The second word keeps the tests from taking the block for a sample. GitHub reads only the first. */
const signatureBlock = (text) => `\`\`\`ts signature\n${text}\n\`\`\``;
export const code = (text) => (text.includes("`") ? `\`\` ${text} \`\`` : `\`${text}\``);
const indent = (text) => text.replace(/\n(?=.)/g, "\n  ");

/** Code, links, and the rest of what a comment's text may hold that needs a change. */
const MARKUP = /```.*?```|\[[^\]\n]*\]\([^)\s]*\)|(`+)(.+?)\1|\{@link (\w+)\}|\bdocs\/([\w-]+\.md(?:#[\w-]+)?)|</gs;

/** `exported` has the article of each exported name. */
export function toMarkdown(article, exported) {
  const link = ({ name, file, anchor }, label = name) =>
    anchor ? `[${code(label)}](${file === article.file ? "" : file}#${anchor})` : code(label);

  function mention(label) {
    const [, name] = /^(\w+)(?:\(\))?$/.exec(label) ?? [];
    const target = exported.get(name);
    // A plain word, such as `memory` or `tool`, is as likely to be an option as an export.
    return target && target !== article && /[A-Z(]/.test(label) ? link(target, label) : undefined;
  }

  const prose = (text) =>
    text.replace(MARKUP, (whole, _ticks, label, linked, page) => {
      if (label ?? linked) return mention(label ?? linked) ?? (linked ? code(linked) : whole);
      if (page) return `[${whole}](../${page})`;
      return whole === "<" ? "&lt;" : whole;
    });

  const examplesOf = (comment) => comment?.examples.map((example) => `Example:\n\n${example}`) ?? [];
  const listOf = (items) => items.map(itemOf).join("\n");
  function itemOf({ code: text, comment, items }) {
    const start = comment.text ? `${code(text)}: ${prose(comment.text)}` : code(text);
    const rest = items.length > 0 ? `\n${listOf(items)}` : "";
    return `- ${indent([start, ...examplesOf(comment)].join("\n\n") + rest)}`;
  }

  const { heading, comment, entries, parts, inherited, uses } = article;
  const blocks = [
    `## ${heading}`,
    prose(comment.text),
    entries.length > 0
      ? `Import from ${entries
          .map(code)
          .join(", ")
          .replace(/, (?!.*,)/, " or ")}.`
      : "Not exported.",
    ...parts.flatMap((part) => [
      part.comment && prose(part.comment.text),
      part.signature && signatureBlock(part.signature),
      part.isChoice && "It is one of these:",
      listOf(part.items),
      ...examplesOf(part.comment),
    ]),
    ...inherited.map(({ base, names }) => `From ${link(base)}: ${names.map(code).join(", ")}.`),
    ...examplesOf(comment),
    uses.length > 0 && `See ${uses.map((other) => link(other)).join(", ")}.`,
  ];
  // Overloads that follow each other share a block.
  return blocks.filter(Boolean).join("\n\n").replaceAll(";\n```\n\n```ts signature\n", ";\n");
}
