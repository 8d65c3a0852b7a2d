// Stands for a payment provider: it pays once for each key, and later confirms the payment by a signed webhook.
import { createHmac, timingSafeEqual } from "node:crypto";
import { mkdirSync, readdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";

export interface Payment {
  id: string;
  order: string;
  dollars: number;
  /** The provider sends it back with the webhook. */
  runId: string;
}

const FOLDER = "data/support-desk/payments";
const SECRET = process.env.BANK_SECRET ?? "only-for-this-example";

const sign = (body: string): string => createHmac("sha256", SECRET).update(body).digest("hex");

export function isSigned(body: string, signature = ""): boolean {
  const [given, right] = [Buffer.from(signature), Buffer.from(sign(body))];
  return given.length === right.length && timingSafeEqual(given, right);
}

export function pay(payment: Payment): void {
  mkdirSync(FOLDER, { recursive: true });
  if (readdirSync(FOLDER).some((name) => name.startsWith(`${payment.id}.`))) return;
  writeFileSync(join(FOLDER, "draft"), JSON.stringify(payment));
  renameSync(join(FOLDER, "draft"), join(FOLDER, `${payment.id}.pending`));
}

/** Like a real provider, it may call more than once. */
export async function confirmPayments(webhook: string): Promise<never> {
  mkdirSync(FOLDER, { recursive: true });
  for (; ; await delay(1000)) {
    for (const name of readdirSync(FOLDER).filter((name) => name.endsWith(".pending"))) {
      const body = readFileSync(join(FOLDER, name), "utf8");
      const response = await fetch(webhook, { method: "POST", body, headers: { signature: sign(body) } }).catch(
        () => {},
      );
      if (response?.ok) renameSync(join(FOLDER, name), join(FOLDER, name.replace(/pending$/, "confirmed")));
    }
  }
}
