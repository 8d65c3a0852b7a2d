export declare function forecast(city: string, signal: AbortSignal): Promise<string>;
export declare function nextTide(port: string): Promise<string>;
export declare function drawAsBase64(city: string): Promise<string>;
export interface Database {
  find(id: string): Promise<{ id: string }>;
}
