import { type ChatModel, modelFromEnv } from "myelin";
import { type ScriptedTurn, scripted } from "myelin/testing";

/** The real model if one is set up. Without one, the example still shows its wiring, on a script. */
export function modelOr(script: readonly ScriptedTurn[]): ChatModel {
  const model = modelFromEnv();
  if (model.info?.provider !== "offline") return model;
  if (!hasWarned)
    console.error("OPENAI_API_KEY is not set, so this example replays a fixed script, whatever it is asked.");
  hasWarned = true;
  return scripted(script);
}

let hasWarned = false;
