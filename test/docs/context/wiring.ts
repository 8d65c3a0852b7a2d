export declare function draft(topic: string): Promise<string>;
