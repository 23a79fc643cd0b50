import { hashSync } from "bcryptjs";
import { parseServerConf } from "../../../src/compiler/server-conf/parse.ts";

/** A host whose only files are these. Text alone is `main.conf`. */
export function hostOf(files, env = {}) {
  const byPath = new Map(Object.entries(typeof files === "string" ? { "main.conf": files } : files));
  return {
    env,
    readFile(path) {
      if (!byPath.has(path)) throw new Error("no such file");
      return Buffer.from(byPath.get(path));
    },
    hashPassword: (password) => hashSync(password, 4),
  };
}

/** A parsed value as plain data. */
export function plain(value) {
  if (value.kind === "list") return value.items.map(plain);
  if (value.kind !== "block") return value.value;
  return Object.fromEntries([...value.entries].map(([key, entry]) => [key, plain(entry.value)]));
}

export function describeError({ at, message }) {
  return `${at.file}:${at.line}:${at.column}: ${message}`;
}

/** The settings as plain data, or the error as one line. */
export function parsed(files, env) {
  const result = parseServerConf("main.conf", hostOf(files, env));
  return result.error ? describeError(result.error) : plain(result.root);
}
