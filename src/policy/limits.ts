import { addressBits } from "./addresses.ts";
import { type Bundle, type ConnectionType, own } from "./bundle.ts";
import type { Allow, Connection, Deny, Warning } from "./decision.ts";
import { windowEnd } from "./hours.ts";
import type { PolicyReason } from "./reasons.ts";
import { predates } from "./server-versions.ts";

export interface MetLimits {
  limits: Allow["limits"];
  /** The end of the `times` window that closes first, in Unix seconds. */
  notAfter: number;
}

function connectionType({ client }: Connection): ConnectionType {
  if (client.kind === "Leafnode") return "leafnode";
  return client.type === "websocket" || client.type === "mqtt" ? client.type : "standard";
}

function least(a: number, b: number | undefined): number {
  return b === undefined || (a >= 0 && a < b) ? a : b;
}

/** Every role's limits must be met. Older servers ignore them in a callout's JWT, so they are enforced here. */
export function checkLimits(
  bundle: Bundle,
  roles: readonly string[],
  connection: Connection | undefined,
  now: number,
  warnings: Warning[],
): MetLimits | Deny {
  const met: MetLimits = { limits: { subs: -1, payload: -1 }, notAfter: Number.POSITIVE_INFINITY };
  let typeNamed = false;
  for (const role of roles) {
    const limits = own(bundle.roles, role)?.limits;
    if (!limits) continue;
    const { src, connectionTypes, times, subs, payload } = limits;
    met.limits = { subs: least(met.limits.subs, subs), payload: least(met.limits.payload, payload) };
    if (!connection) {
      const message = `the limits of role ${role} are not checked without a connection`;
      if (src || connectionTypes || times) warnings.push({ code: "limits_unchecked", message });
      continue;
    }
    const refuse = (reason: PolicyReason): Deny => ({ decision: "deny", reason, detail: `role ${role}` });
    const address = src && addressBits(String(connection.client.host));
    if (src && !src.some((network) => address?.startsWith(network))) return refuse("source_not_allowed");
    if (connectionTypes?.includes(connectionType(connection)) === false) return refuse("connection_type_not_allowed");
    typeNamed ||= connectionTypes !== undefined;
    const end = times ? windowEnd(times, now) : met.notAfter;
    if (end === undefined) return refuse("outside_hours");
    met.notAfter = Math.min(met.notAfter, end);
    if ((subs ?? payload) !== undefined && predates(connection.nats.version, "userLimits")) {
      warnings.push({ code: "limit_ignored", message: `this server ignores subs and payload of role ${role}` });
    }
  }
  if (connection && !typeNamed && connectionType(connection) === "leafnode") {
    return { decision: "deny", reason: "connection_type_not_allowed", detail: "no role names leafnode" };
  }
  return met;
}
