import { command } from "./relay.ts";
import { configure, runToExit } from "./run.ts";

/** Put in by scripts/relay-file.ts, since the one file has no package.json beside it. */
declare const PACKAGE_VERSION: string;

await runToExit(() => configure(command()).name("nats-edge-auth-relay").version(PACKAGE_VERSION).parseAsync());
