import { buffer } from "node:stream/consumers";
import { invalidOption, messageOf } from "../../src/errors/myelin-error.js";
import { decodeText, readTextFile } from "../../src/text/text-file.js";

export interface InputFlags {
  input?: string;
  inputFile?: string;
}

export function parseJson(text: string, source: string): unknown {
  if (text.trim() === "") throw invalidOption(`${source} is empty, and must hold JSON.`);
  try {
    return JSON.parse(text);
  } catch (error) {
    const problem = messageOf(error)
      .replace(/\s+/g, " ")
      .replace(/position (\d+).*/, (_, position) => `line ${text.slice(0, Number(position)).split("\n").length}`);
    throw invalidOption(
      `${source} is not valid JSON: ${problem}. Keys and text need double quotes, as in '{"order": "A7"}' or '"hello"'.`,
    );
  }
}

export async function readInput({ input, inputFile }: InputFlags): Promise<unknown> {
  if (inputFile === "-") return parseJson(decodeText(await buffer(process.stdin), "standard input"), "Standard input");
  if (inputFile !== undefined) return parseJson(await readTextFile(inputFile), `"${inputFile}"`);
  return input === undefined ? undefined : parseJson(input, "--input");
}
