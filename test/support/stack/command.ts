import { execFileSync, spawn } from "node:child_process";
import { readFileSync } from "node:fs";
import { createInterface } from "node:readline";
import { onTestFinished } from "vitest";
import { CLI, ROOT } from "../cli.ts";
import { createLog } from "./log.ts";

function processTable() {
  return execFileSync("ps", ["-A", "-ww", "-o", "pid=,ppid=,stat=,args="], { encoding: "utf8" })
    .split("\n")
    .map((line) => /^\s*(\d+)\s+(\d+)\s+(\S+)\s+(.*)$/.exec(line))
    .filter((match) => match && !match[3].startsWith("Z"))
    .map(([, pid, parent, , args]) => ({ pid: Number(pid), parent: Number(parent), args }));
}

/** `{ pid, args }` of every live process below this one. */
export function descendants(pid, table = processTable()) {
  return table.filter(({ parent }) => parent === pid).flatMap((child) => [child, ...descendants(child.pid, table)]);
}

/** Those of these processes that still run. */
export function survivors(processes) {
  return processTable().filter((live) => processes.some(({ pid, args }) => pid === live.pid && args === live.args));
}

/** Starts a command that keeps running, from source, and stops it when the test ends. */
export function startCommand(args, options = {}) {
  return watch(process.execPath, [CLI, ...args], options);
}

/** The same for a shell script from the docs, whose last line is the command. */
export function startScript(script, options = {}) {
  const env = { ...options.env, TEST_NODE: process.execPath, TEST_CLI: CLI };
  const text = script.replace(/^nats-edge-auth /gm, 'exec "$TEST_NODE" "$TEST_CLI" ');
  return watch("/bin/sh", ["-c", text], { ...options, env });
}

function watch(command, args, { cwd = ROOT, env = {} }) {
  const child = spawn(command, args, { cwd, env: { ...process.env, ...env }, stdio: ["ignore", "pipe", "pipe"] });
  const stdout = createLog("the command");
  const stderr = createLog("the command, on stderr,");
  createInterface({ input: child.stdout }).on("line", stdout.add);
  createInterface({ input: child.stderr }).on("line", stderr.add);
  const exited = new Promise((resolve) => child.on("close", resolve));
  onTestFinished(async () => {
    child.kill("SIGTERM");
    await exited;
  });
  return { child, stdout, stderr, exited };
}

/** The fenced blocks of one language in a page of the docs. */
export function docBlocks(page, language) {
  const text = readFileSync(`${ROOT}docs/${page}`, "utf8");
  return [...text.matchAll(/^```(\w*)\n(.*?)\n```$/gms)]
    .filter((block) => block[1] === language)
    .map((block) => block[2]);
}
