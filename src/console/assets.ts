import { fileURLToPath } from "node:url";
import { build } from "esbuild";

export interface Asset {
  type: string;
  body: string;
}

const HTML = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<title>Policy console</title>
<link rel="icon" href="icon.svg">
<link rel="stylesheet" href="page.css">
<script type="module" src="page.js"></script>
<body><noscript>The policy console needs JavaScript.</noscript></body>
</html>
`;

const ICON = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 32 32"><rect width="32" height="32" rx="8" fill="#3b4fd8"/>
<path d="M16 6l8 3v7c0 5-3.5 8.5-8 10-4.5-1.5-8-5-8-10V9zM12.5 16l2.5 2.5 4.5-5" fill="none" stroke="#fff"
stroke-width="2" stroke-linecap="round" stroke-linejoin="round"/></svg>
`;

async function bundle(entry: string): Promise<string> {
  const { outputFiles } = await build({
    entryPoints: [fileURLToPath(new URL(entry, import.meta.url))],
    bundle: true,
    write: false,
    minify: true,
    format: "esm",
    // Given here, so that no tsconfig.json of the user's project has a say.
    tsconfigRaw: { compilerOptions: { jsx: "react-jsx", jsxImportSource: "preact" } },
    logLevel: "silent",
  });
  return outputFiles.map((file) => file.text).join("");
}

/** All that the browser loads, by path. */
export async function buildAssets(): Promise<Map<string, Asset>> {
  // The entry is main.tsx in a checkout and main.js in the package.
  const [script, styles] = await Promise.all([bundle("page/main"), bundle("page/styles/index.css")]);
  return new Map([
    ["/", { type: "text/html", body: HTML }],
    ["/icon.svg", { type: "image/svg+xml", body: ICON }],
    ["/page.js", { type: "text/javascript", body: script }],
    ["/page.css", { type: "text/css", body: styles }],
  ]);
}
