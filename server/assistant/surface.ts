// A conversation as an A2UI v0.8 surface: a column of cards, each with a caption and a body.
export type Caption = "You" | "Agent" | "tool call" | "tool result" | "retrying" | "error" | "approval needed";

export interface Card {
  readonly caption: Caption;
  text: string;
  /** It then has buttons to approve and to reject. */
  readonly interruptId?: string;
  /** More text may follow, so it need not be sent at once. */
  isGrowing?: boolean;
}

interface Shown {
  text: string;
  isLiteral: boolean;
}

/** Each update carries a card's whole text. Sending one only when the text has grown by a share keeps the bytes linear. */
const GROWTH = 1.025;

/** The official renderer parses a value that looks like JSON, so such text goes in its component. */
const looksLikeJson = (text: string): boolean => /^[{[]/.test(text.trimStart()) && /[\]}]$/.test(text.trimEnd());

const component = (id: string, type: string, properties: object): object => ({ id, component: { [type]: properties } });
const column = (id: string, children: string[], type = "Column"): object =>
  component(id, type, { children: { explicitList: children } });
const label = (id: string, text: object, usageHint: string): object => component(id, "Text", { text, usageHint });

export class Surface {
  private readonly cards: Card[] = [];
  private readonly shown: Shown[] = [];
  private readonly changed = new Set<number>();
  private readonly indexes = new Map<Card, number>();
  private hasBegun = false;

  constructor(private readonly surfaceId: string) {}

  get isBehind(): boolean {
    return this.changed.size > 0;
  }

  add(card: Card): Card {
    const index = this.cards.push(card) - 1;
    this.indexes.set(card, index);
    this.changed.add(index);
    return card;
  }

  update(card: Card, text: string, isGrowing = false): void {
    Object.assign(card, { text, isGrowing });
    this.changed.add(this.indexes.get(card) as number);
  }

  /** The messages that bring a client up to date. Unless `isEager`, a card that has grown only a little waits. */
  takeMessages({ isEager = false } = {}): object[] {
    const { surfaceId } = this;
    const updates: object[] = [];
    let needsTree = !this.hasBegun;
    for (const index of this.changed) {
      const { text, isGrowing } = this.cards[index] as Card;
      const before = this.shown[index];
      if (
        before &&
        isGrowing &&
        !isEager &&
        text.length >= before.text.length &&
        text.length < before.text.length * GROWTH
      )
        continue;
      this.changed.delete(index);
      if (text === before?.text) continue;
      const isLiteral = looksLikeJson(text);
      this.shown[index] = { text, isLiteral };
      needsTree ||= !before || isLiteral || before.isLiteral;
      if (!isLiteral)
        updates.push({
          dataModelUpdate: { surfaceId, path: `/msg-${index}`, contents: [{ key: "text", valueString: text }] },
        });
    }
    const tree = needsTree ? [{ surfaceUpdate: { surfaceId, components: this.components() } }] : [];
    const begin = this.hasBegun ? [] : [{ beginRendering: { surfaceId, root: "root-col" } }];
    this.hasBegun = true;
    return [...tree, ...updates, ...begin];
  }

  /** Always the whole tree: the official renderer refuses a child that is not in the same update. */
  private components(): object[] {
    const parts = this.cards.flatMap(({ caption, interruptId }, index) => {
      const id = `msg-${index}`;
      const { text, isLiteral } = this.shown[index] as Shown;
      const buttons = interruptId === undefined ? [] : buttonsFor(id, interruptId);
      return [
        component(`${id}-card`, "Card", { child: `${id}-col` }),
        column(`${id}-col`, [`${id}-caption`, `${id}-body`, ...(buttons.length > 0 ? [`${id}-actions`] : [])]),
        label(`${id}-caption`, { literalString: caption }, "caption"),
        label(`${id}-body`, isLiteral ? { literalString: text } : { path: `/${id}/text` }, "body"),
        ...buttons,
      ];
    });
    return [
      column(
        "root-col",
        this.cards.map((_, index) => `msg-${index}-card`),
      ),
      ...parts,
    ];
  }
}

function buttonsFor(id: string, interruptId: string): object[] {
  const context = [{ key: "interruptId", value: { literalString: interruptId } }];
  const labels = { approve: "Approve", reject: "Reject" };
  return [
    column(
      `${id}-actions`,
      Object.keys(labels).map((name) => `${id}-${name}`),
      "Row",
    ),
    ...Object.entries(labels).flatMap(([name, text]) => [
      component(`${id}-${name}`, "Button", { child: `${id}-${name}-label`, action: { name, context } }),
      label(`${id}-${name}-label`, { literalString: text }, "body"),
    ]),
  ];
}
