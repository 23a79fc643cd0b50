import { readFileSync, realpathSync } from "node:fs";
import { isDeepStrictEqual, parseEnv } from "node:util";
import { decodeText } from "../../compiler/text.ts";
import { Failure } from "../failure.ts";
import { causeOf } from "../stack/scope.ts";

export interface EnvFile {
  /** As the user gave it, and with links followed. */
  path: string;
  realPath: string;
  text: string;
  values: Record<string, string | undefined>;
}

/** wrangler, Node, systemd and a shell all read single quotes alike. The value must not hold one. */
export function assignment(name: string, value: string): string {
  return `${name}=${/^[\w.:/-]*$/.test(value) ? value : `'${value}'`}`;
}

export function readEnvFile(path: string): EnvFile {
  try {
    const decoded = decodeText(readFileSync(path));
    if ("error" in decoded) throw new Error(decoded.error);
    return { path, realPath: realpathSync(path), text: decoded.text, values: { ...parseEnv(decoded.text) } };
  } catch (error) {
    throw new Failure(`cannot read ${path}: ${causeOf(error)}`);
  }
}

/** The file's text with another value for a variable that it has, and a comment line above it. All else stays. */
export function withValue(file: EnvFile, name: string, value: string, comment?: string): string {
  const starts = new RegExp(`^([ \\t]*(?:export )?)${name}[ \\t]*=.*`, "gm");
  const above = comment === undefined ? "" : `${comment}\n`;
  const text = file.text.replace(starts, (_line, start: string) => above + start + assignment(name, value));
  if (
    file.values[name]?.includes("\n") ||
    !isDeepStrictEqual({ ...parseEnv(text) }, { ...file.values, [name]: value })
  ) {
    throw new Failure(`cannot change ${file.path}: write ${name} on one line, with no ' in its value`);
  }
  return text;
}
