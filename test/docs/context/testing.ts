import type { Agent, ChatModel } from "myelin";

export declare function support(options: { model: ChatModel }): Agent;
export declare const payments: { refunded: string[] };
