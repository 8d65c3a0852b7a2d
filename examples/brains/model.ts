import { type ChatModel, openai } from "myelin";
import { type ScriptedTurn, scripted } from "myelin/testing";

/** The real model if there is a key. Without one, the example still shows its wiring, on a script. */
export function modelOr(script: readonly ScriptedTurn[]): ChatModel {
  if (process.env.OPENAI_API_KEY?.trim()) return openai();
  console.error("OPENAI_API_KEY is not set, so this example's model replays a fixed script, whatever it is asked.");
  return scripted(script);
}
