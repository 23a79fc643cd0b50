import { type Child, type LineHandler, startChild, untilReady } from "./child.ts";
import type { Scope } from "./scope.ts";

export interface NatsServerOptions {
  /** The program's path. */
  binary: string;
  configFile: string;
  /** The config's `listen`, for messages. */
  listen?: string;
  onLine?: LineHandler;
}

export interface NatsServer extends Child {
  port: number;
  url: string;
}

/** For a config's `listen`. To nats-server, port 0 means 4222 and -1 means any free port. */
export function loopbackListen(port: number): string {
  return `127.0.0.1:${port === 0 ? -1 : port}`;
}

export async function startNatsServer(scope: Scope, options: NatsServerOptions): Promise<NatsServer> {
  let onReady: (port: number) => void = () => {};
  const ready = new Promise<number>((resolve) => {
    onReady = resolve;
  });
  let port: number | undefined;
  const child = startChild(scope, {
    name: "nats-server",
    command: options.binary,
    args: ["--config", options.configFile],
    env: process.env,
    onLine: (line) => {
      options.onLine?.(line);
      const listening = /Listening for client connections on .*:(\d+)$/.exec(line);
      if (listening) port = Number(listening[1]);
      else if (port !== undefined && line.endsWith("Server is ready")) onReady(port);
    },
  });
  const bound = await untilReady(child, ready, options.listen);
  return { ...child, port: bound, url: `nats://127.0.0.1:${bound}` };
}
