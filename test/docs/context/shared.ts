// The names that any page's samples may take for granted. A file named after a page adds to them, or overrides them.
import type { Agent, ChatModel, Context, Message, Tool } from "myelin";
import type { Client, Run } from "myelin/client";

export { expect, test } from "vitest";
export { refund } from "../../../examples/refund.js";

export declare const client: Client;
export declare const run: Run;
export declare const ctx: Context;

export declare const model: ChatModel;
export declare const messages: Message[];
export declare const weather: Tool;
export declare const tools: Tool[];
export declare const helper: Agent;
export declare const support: Agent;

export declare const id: string;
export declare const input: string;
export declare const token: string;
export declare const url: string;

export interface Order {
  id: string;
}
export interface Quote {
  order: string;
  cents: number;
}
export declare function priceOf(order: Order): Promise<Quote>;
export declare function pay(quote: Quote, idempotencyKey: string): Promise<string>;
