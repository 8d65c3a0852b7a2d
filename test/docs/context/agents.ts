import type { Interrupt } from "myelin/client";

export declare const interrupt: Interrupt;
