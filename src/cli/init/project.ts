import { basename, resolve } from "node:path";
import { COMPATIBILITY_DATE, COMPATIBILITY_FLAGS } from "../../worker/compatibility.ts";
import type { Manifest } from "./dependency.ts";
import type { InitOptions } from "./options.ts";
import { lines, type ProjectFile } from "./write.ts";

const WORKER = `import { createWorker } from "nats-edge-auth/worker";
import bundle from "./.build/bundle.json" with { type: "json" };

export default createWorker(bundle);
`;

const GITIGNORE = lines(
  "secrets/",
  "offline/",
  ".dev.vars*",
  ".env*",
  "",
  "node_modules/",
  ".build/",
  ".wrangler/",
  "jetstream/",
);

/** The npm project that wrangler deploys. `source` is where npm gets our package. */
export function projectFiles(dir: string, options: InitOptions, own: Manifest, source: string): ProjectFile[] {
  const name = options.name ?? workerName(dir);
  return [
    // First, so that no secret is ever there without it.
    { path: ".gitignore", content: GITIGNORE },
    { path: "package.json", content: lines(JSON.stringify(manifest(name, own, source), null, 2)) },
    { path: "wrangler.toml", content: wranglerConfig(name) },
    { path: "worker.ts", content: WORKER },
  ];
}

/** A deploy replaces any Worker of that name, so a folder called `api` must not give `api`. */
function workerName(dir: string): string {
  const words: string[] =
    basename(resolve(dir))
      .toLowerCase()
      .slice(0, 50)
      .match(/[a-z\d]+/g) ?? [];
  return [...words, ...["nats", "auth"].filter((word) => !words.includes(word))].join("-");
}

function manifest(name: string, own: Manifest, source: string): object {
  // npm passes a signal on to its shell alone, which would end and leave the command running.
  const exec = process.platform === "win32" ? "" : "exec ";
  const withEnv = (file: string, command: string): string =>
    `${exec}node node_modules/${own.name}/dist/cli/init/with-env.js secrets/${file} ${command}`;
  return {
    name,
    private: true,
    type: "module",
    scripts: {
      build: "nats-edge-auth build",
      test: "nats-edge-auth check --strict && nats-edge-auth test",
      dev: `${exec}nats-edge-auth dev`,
      cli: `${exec}nats-edge-auth`,
      deploy: "wrangler deploy",
      serve: withEnv("worker.env", "serve"),
      relay: withEnv("relay.env", "relay"),
      doctor: "nats-edge-auth doctor",
    },
    dependencies: { [own.name]: source },
    // wrangler needs Node 22 or later. The `node` package gives npm scripts one, whatever the machine has.
    devDependencies: { node: own.devDependencies.node, wrangler: own.devDependencies.wrangler },
    allowScripts: own.allowScripts,
  };
}

function wranglerConfig(name: string): string {
  return `name = "${name}"
main = "worker.ts"
compatibility_date = "${COMPATIBILITY_DATE}"
compatibility_flags = ${JSON.stringify(COMPATIBILITY_FLAGS)}
minify = true

# A preview URL would keep an old version reachable, with its old policies and the live secrets.
preview_urls = false

# Each deploy compiles the policies first, and stops if they have an error.
[build]
command = "npm run --silent build"
watch_dir = ["policies"]

[observability]
enabled = true
`;
}
