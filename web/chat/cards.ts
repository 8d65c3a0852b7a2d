import type { A2uiMessageProcessor, Types } from "@a2ui/lit/v0_8";

/** One message of the surface, with what the page needs to know to frame it. */
export interface Card {
  node: Types.AnyComponentNode;
  processor: A2uiMessageProcessor;
  surfaceId: string;
  caption: string;
  text: string;
  hasButtons: boolean;
}

export function cardsOf(processor: A2uiMessageProcessor): Card[] {
  return [...processor.getSurfaces()].flatMap(([surfaceId, { componentTree }]) => {
    const textOf = (node: Types.AnyComponentNode | undefined): string => {
      const { literalString, path = "" } = (node as Types.TextNode).properties.text;
      return literalString ?? String(processor.getData(node as Types.TextNode, path, surfaceId) ?? "");
    };
    return (componentTree as Types.ColumnNode).properties.children.map((node) => {
      const [caption, body, buttons] = ((node as Types.CardNode).properties.child as Types.ColumnNode).properties
        .children;
      return {
        node,
        processor,
        surfaceId,
        caption: textOf(caption),
        text: textOf(body),
        hasButtons: buttons !== undefined,
      };
    });
  });
}
