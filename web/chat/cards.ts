import type { A2uiMessageProcessor, Types } from "@a2ui/lit/v0_8";
import type { FileDiff } from "../api/types.js";

/** One message of the surface, with what the page needs to know to frame it. */
export interface Card {
  node: Types.AnyComponentNode;
  processor: A2uiMessageProcessor;
  surfaceId: string;
  caption: string;
  text: string;
  hasButtons: boolean;
  /** Of the approval of a file's write or edit. */
  diff?: FileDiff;
}

/** Cards that came later are in a column at the end of the one before. */
const cardNodesIn = (node: Types.AnyComponentNode): Types.AnyComponentNode[] =>
  node.type === "Column" ? (node as Types.ColumnNode).properties.children.flatMap(cardNodesIn) : [node];

/** Its caption, its body, and its buttons if it has any. */
export const partsOf = (card: Types.AnyComponentNode): Types.AnyComponentNode[] =>
  ((card as Types.CardNode).properties.child as Types.ColumnNode).properties.children;

/** `diffs` are by the text of their cards. */
export function cardsOf(processor: A2uiMessageProcessor, diffs: ReadonlyMap<string, FileDiff | undefined>): Card[] {
  return [...processor.getSurfaces()].flatMap(([surfaceId, { componentTree }]) => {
    const textOf = (node: Types.AnyComponentNode | undefined): string => {
      const { literalString, path = "" } = (node as Types.TextNode).properties.text;
      return literalString ?? String(processor.getData(node as Types.TextNode, path, surfaceId) ?? "");
    };
    return cardNodesIn(componentTree as Types.ColumnNode).map((node) => {
      const [caption, body, buttons] = partsOf(node);
      const text = textOf(body);
      return {
        node,
        processor,
        surfaceId,
        caption: textOf(caption),
        text,
        hasButtons: buttons !== undefined,
        diff: buttons && diffs.get(text),
      };
    });
  });
}

/** A2UI has no message that adds to a text, so this makes one that replaces it. */
export function addText(processor: A2uiMessageProcessor, { path, text }: { path: string; text: string }): void {
  for (const [surfaceId, { componentTree }] of processor.getSurfaces()) {
    const before = processor.getData(componentTree as Types.ColumnNode, `${path}/text`, surfaceId) ?? "";
    const contents = [{ key: "text", valueString: `${before}${text}` }];
    processor.processMessages([{ dataModelUpdate: { surfaceId, path, contents } }]);
  }
}
