import { compile } from "../../src/compiler/compile.ts";
import { formatDiagnostic } from "../../src/compiler/diagnostic.ts";

/** The bundle for one file's text. Throws its errors. */
export function bundleOf(text, env = {}) {
  const { bundle, diagnostics } = compile([{ path: "policy.yaml", text }], env);
  if (!bundle) throw new Error(diagnostics.map(formatDiagnostic).join("\n"));
  return bundle;
}
