// One session as the page knows it, and the stream that keeps it up to date.
import { A2uiMessageProcessor, type Types } from "@a2ui/lit/v0_8";
import { ApiError, asError, isOutage, post, request, sessionPath } from "../api/http.js";
import { outlastOutages, readStream } from "../api/stream.js";
import type { FileDiff } from "../api/types.js";
import { inboxChanged } from "../ui/question.js";
import { addText, type Card, cardsOf } from "./cards.js";

type StreamMessage =
  | Types.ServerToClientMessage
  | { interruptRequest: { description: string; diff?: FileDiff } }
  | { event: "preempted" | "continued" }
  | { textDelta: { path: string; text: string } }
  | { position: number };

/** What the page had when a stream ended, which the next one need not send again. */
interface Known {
  position: number;
  cards: Card[];
}

interface Stream {
  response: Response;
  /** As of its request. */
  known: Known;
}

const NOTHING: Known = { position: 0, cards: [] };

export type Phase = "loading" | "working" | "reconnecting" | "waiting" | "idle";

export interface UserAction {
  name: string;
  surfaceId: string;
  sourceComponentId: string;
  timestamp: string;
  context: Record<string, string | undefined>;
}

export class Conversation {
  cards: Card[] = [];
  phase: Phase = "loading";
  error: Error | undefined;
  /** A later message took the place of the one that was sent from here. */
  wasPreempted = false;
  private reading = new AbortController();
  private known = NOTHING;
  private isClosed = false;

  constructor(
    readonly id: string,
    private readonly onChange: () => void,
  ) {}

  /** Shows the history, and the turn that is in progress if there is one. */
  pickUp(): void {
    void this.follow(new AbortController());
  }

  /** Resolves once the session has the message. */
  send(message: string): Promise<void> {
    return this.continueWith("chat", { message });
  }

  async act(userAction: UserAction): Promise<void> {
    try {
      await this.continueWith("action", { userAction });
    } catch (error) {
      // It may have been answered elsewhere.
      if (!isOutage(error)) this.pickUp();
      throw error;
    } finally {
      inboxChanged();
    }
  }

  async stop(): Promise<void> {
    await post(`${sessionPath(this.id)}/abort`);
    // A stream that is open tells of the end by itself.
    if (this.phase === "waiting") this.pickUp();
    inboxChanged();
  }

  close(): void {
    this.isClosed = true;
    this.reading.abort();
  }

  /** The request is never repeated, as it may have arrived. */
  private async continueWith(route: string, body: object): Promise<void> {
    const reading = new AbortController();
    const stream = await this.open(route, { method: "POST", body, signal: reading.signal });
    this.wasPreempted = false;
    void this.follow(reading, stream);
  }

  private async open(route: string, options: Parameters<typeof request>[1]): Promise<Stream> {
    const { known } = this;
    const headers = { "x-position": String(known.position) };
    return { known, response: await request(`${sessionPath(this.id)}/${route}`, { ...options, headers }) };
  }

  private async follow(reading: AbortController, first?: Stream): Promise<void> {
    this.reading.abort();
    this.reading = reading;
    if (this.isClosed) reading.abort();
    this.error = undefined;
    const { signal } = reading;
    const unread = first ? [first] : [];
    const attempt = async (): Promise<void> =>
      this.read(unread.pop() ?? (await this.open("events", { signal })), signal);
    if (first) this.enter("working");
    await outlastOutages(attempt, signal, () => this.enter("reconnecting")).catch((error: unknown) => {
      this.error =
        error instanceof ApiError && error.status === 404
          ? new Error("This chat does not exist, or has been deleted.")
          : asError(error);
      this.enter("idle");
    });
  }

  private async read({ response, known }: Stream, signal: AbortSignal): Promise<void> {
    // The old cards stay until the stream's first ones have come, so nothing flickers.
    let kept: Card[] = [];
    const processor = new A2uiMessageProcessor();
    const asked = new Map<string, FileDiff | undefined>();
    let isPreempted = false;
    await readStream<StreamMessage>(response, (message) => {
      if (signal.aborted) return;
      if ("interruptRequest" in message) asked.set(message.interruptRequest.description, message.interruptRequest.diff);
      else if ("position" in message) this.known = { position: message.position, cards: this.cards };
      else if ("textDelta" in message) addText(processor, message.textDelta);
      else if ("event" in message) {
        if (message.event === "preempted") isPreempted = true;
        // The stream asks again for the answers that are still due.
        else kept = known.cards.filter(({ caption }) => caption !== "approval needed");
      } else processor.processMessages([message]);
      if (processor.getSurfaces().size === 0) return;
      this.cards = [...kept, ...cardsOf(processor, asked)];
      this.enter("working");
    });
    if (signal.aborted) return;
    this.wasPreempted ||= isPreempted;
    if (isPreempted) return this.pickUp();
    const isWaiting = asked.size > 0;
    if (isWaiting) inboxChanged();
    this.enter(isWaiting ? "waiting" : "idle");
  }

  private enter(phase: Phase): void {
    this.phase = phase;
    this.onChange();
  }
}
