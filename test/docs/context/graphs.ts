export declare function scoreOne(text: string): Promise<number>;
