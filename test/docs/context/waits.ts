export declare const a: string;
export declare const b: string;
export declare function reserve(city: string, idempotencyKey: string): Promise<string>;
export declare function release(booking: string): Promise<void>;
