// A user's terminal: the machine's own Node and npm, and nothing of this checkout on PATH.
import { execFileSync, spawn } from "node:child_process";
import { cpSync, existsSync, mkdirSync, readFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { createInterface } from "node:readline";
import { onTestFinished } from "vitest";
import { ROOT } from "../../support/cli.ts";
import { createLog } from "../../support/stack/log.ts";

const INHERITED_BY_ACCIDENT =
  /^(npm_(?!config_)|npm_config_local_prefix$|INIT_CWD$|NODE$|NATS_(?!SERVER_)|CLOUDFLARE_API)/;

/** `tools` are folders to put first on PATH. */
function userEnv({ tools = [], env = {} }) {
  const path = process.env.PATH.split(delimiter).filter((dir) => !dir.includes("node_modules"));
  return {
    ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !INHERITED_BY_ACCIDENT.test(name))),
    PATH: [...tools, ...path].join(delimiter),
    npm_config_prefer_offline: "true",
    npm_config_audit: "false",
    // These three would look for a newer version of their tool.
    npm_config_update_notifier: "false",
    WRANGLER_HIDE_BANNER: "true",
    NSC_NO_GITHUB_UPDATES: "1",
    WRANGLER_WRITE_LOGS: "false",
    ...env,
  };
}

/** Starts a shell script. `stop` is Ctrl-C, which the end of the test presses too. */
export function startShell(script, options) {
  const shell = launch(script, options);
  onTestFinished(shell.stop);
  return shell;
}

/** Runs a shell script to its end, and gives all that it printed. It throws at the first command that fails. */
export async function shell(script, options) {
  const { log, exited } = launch(script, options);
  const status = await exited;
  if (status !== 0) throw new Error(`${script}\nended with ${status}:\n${log.text()}`);
  return log.text();
}

function launch(script, options) {
  const child = spawn("/bin/sh", ["-ec", script], {
    cwd: options.cwd,
    env: userEnv(options),
    detached: true,
    stdio: ["ignore", "pipe", "pipe"],
  });
  const log = createLog(script);
  for (const input of [child.stdout, child.stderr]) createInterface({ input }).on("line", log.add);
  let running = true;
  const exited = new Promise((resolve) => child.on("close", resolve)).finally(() => {
    running = false;
  });
  const stop = async () => {
    if (running) process.kill(-child.pid, "SIGINT");
    await exited;
  };
  return { log, exited, stop };
}

/** A git repository of the checkout's files as they are now, so that nothing is built in the checkout itself. */
export async function copyOfCheckout(dir) {
  const args = ["ls-files", "-z", "--cached", "--others", "--exclude-standard"];
  const paths = execFileSync("git", args, { cwd: ROOT, encoding: "utf8" }).split("\0");
  mkdirSync(dir);
  for (const path of paths.filter((each) => each && existsSync(join(ROOT, each)))) {
    cpSync(join(ROOT, path), join(dir, path));
  }
  await shell(`git init -q; ${COMMIT_ALL}`, { cwd: dir });
  return dir;
}

export const COMMIT_ALL =
  "git add -A; git -c user.name=test -c user.email=test@example.com -c commit.gpgsign=false -c core.hooksPath=/dev/null commit -qm test";

/** The fenced blocks of a page that have this info string, such as `ts worker`. */
export function blocks(page, info) {
  const text = readFileSync(join(ROOT, "docs", page), "utf8");
  return [...text.matchAll(/^```([^\n]*)\n(.*?)\n```$/gms)].filter((each) => each[1] === info).map((each) => each[2]);
}
