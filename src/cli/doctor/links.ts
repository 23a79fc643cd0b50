import { checkAccounts } from "./checks/accounts.ts";
import { checkCallout, checkRelay, checkRelayAccount, checkSentinel } from "./checks/callout.ts";
import { checkIssuer, checkXkey } from "./checks/keys.ts";
import { checkLogin, checkRoundTrip } from "./checks/login.ts";
import { checkControlLine, checkRelayUser, checkServer, checkVersion } from "./checks/server.ts";
import {
  checkBundle,
  checkClock,
  checkMode,
  checkProviders,
  checkRelayToken,
  checkSecrets,
  checkWorker,
} from "./checks/worker.ts";
import { type Check, fromInside } from "./finding.ts";

export interface Link {
  /** Stable: scripts read it from `--json`. */
  name: string;
  /** Earlier links. While one is broken, or is itself held up, this one would only repeat its fault. */
  needs: string[];
  check: Check;
}

/** In the order of a login. docs/troubleshooting.md has a row for each. */
export const LINKS: readonly Link[] = [
  { name: "server", needs: [], check: checkServer },
  { name: "version", needs: ["server"], check: checkVersion },
  { name: "relay-user", needs: ["version"], check: checkRelayUser },
  { name: "control-line", needs: ["relay-user"], check: fromInside(checkControlLine) },
  { name: "callout", needs: ["relay-user"], check: fromInside(checkCallout) },
  { name: "relay-account", needs: ["callout"], check: fromInside(checkRelayAccount) },
  { name: "sentinel", needs: ["relay-account"], check: fromInside(checkSentinel) },
  { name: "relay", needs: ["relay-account"], check: fromInside(checkRelay) },
  { name: "worker", needs: [], check: checkWorker },
  { name: "relay-token", needs: [], check: checkRelayToken },
  { name: "secrets", needs: [], check: checkSecrets },
  { name: "mode", needs: ["relay-user"], check: fromInside(checkMode) },
  { name: "xkey", needs: ["sentinel"], check: fromInside(checkXkey) },
  { name: "issuer", needs: ["sentinel", "mode"], check: fromInside(checkIssuer) },
  { name: "accounts", needs: ["relay-account", "mode"], check: fromInside(checkAccounts) },
  { name: "providers", needs: [], check: checkProviders },
  { name: "clock", needs: ["relay-user"], check: fromInside(checkClock) },
  { name: "bundle", needs: [], check: checkBundle },
  { name: "round-trip", needs: ["sentinel"], check: fromInside(checkRoundTrip) },
  { name: "login", needs: ["sentinel"], check: fromInside(checkLogin) },
];
