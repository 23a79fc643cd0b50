import { GLOBAL_ACCOUNT, type ServerAuth } from "./logins.ts";
import { freeName, type Plan } from "./plan.ts";

export const DEFAULT_CALLOUT_ACCOUNT = "AUTH";

/** The account for the relay and the callout's requests. */
export function relayAccount(auth: ServerAuth, plan: Plan): string {
  const holdsUsers = (name: string): boolean => plan.users.some(({ login }) => login.account.name === name);
  const current = auth.callout?.account;
  if (current !== undefined && current !== GLOBAL_ACCOUNT && !holdsUsers(current)) return current;
  // $G has JetStream only while the system account is the one other account, so a new account would turn it off.
  // A command-line flag can turn JetStream on, so the config cannot tell whether that matters.
  if (auth.accounts.every(({ name }) => name === auth.systemAccount)) return auth.systemAccount;
  return freeName(DEFAULT_CALLOUT_ACCOUNT, new Set(auth.accounts.map(({ name }) => name)));
}
