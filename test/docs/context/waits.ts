export declare const a: string;
export declare const b: string;
