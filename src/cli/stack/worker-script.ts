import { extname } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import type { Bundle } from "../../policy/bundle.ts";
import type { WorkerOptions } from "../../worker/index.ts";

/** The production Worker with these policies packed in, as one module. */
export async function buildWorkerScript(
  bundle: Bundle,
  options: Pick<WorkerOptions, "providerTimeoutMs"> = {},
): Promise<string> {
  const { outputFiles } = await build({
    stdin: {
      // The extension is .ts in a checkout and .js in the package. In an object literal, `__proto__` would be no key.
      contents: `import { createWorker } from "./index${extname(import.meta.url)}";
        export default createWorker(JSON.parse(${JSON.stringify(JSON.stringify(bundle))}), ${JSON.stringify(options)});`,
      resolveDir: fileURLToPath(new URL("../../worker", import.meta.url)),
    },
    bundle: true,
    write: false,
    format: "esm",
    // As wrangler resolves packages.
    platform: "browser",
    conditions: ["workerd", "worker", "browser"],
    external: ["cloudflare:*", "node:*"],
    logLevel: "silent",
  });
  return outputFiles.map((file) => file.text).join("");
}
