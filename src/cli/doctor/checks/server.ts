import { MAX_TOKEN_LENGTH } from "../../../identity/token.ts";
import type { Bundle, Rule } from "../../../policy/bundle.ts";
import { predates, SERVER_CHANGES } from "../../../policy/server-versions.ts";
import { MAX_CONTROL_LINE } from "../../deployment/server-config.ts";
import { isAtLeast, OLDEST_VERSION } from "../../stack/nats-binary.ts";
import type { Evidence } from "../evidence.ts";
import { broken, type Finding, ok, unchecked, warning, worst } from "../finding.ts";
import { COMMON_TOKEN_LENGTH, type Inside } from "../gather/server.ts";

/** What a server from before each change fails to enforce, and whether the policies count on it. */
const GAPS: { change: keyof typeof SERVER_CHANGES; gap: string; matters(bundle: Bundle): boolean }[] = [
  {
    change: "wildcardDenies",
    gap: "delivers past a wildcard deny to a subscription that only overlaps it",
    // An allow that ends in `*` brings a deny of the deeper subjects, which an earlier `*` lets a subscription pass.
    matters: (bundle) =>
      subscriptions(bundle, "deny").some((deny) => deny !== ">" && /(^|\.)[*>]([. ]|$)/.test(deny)) ||
      subscriptions(bundle, "allow").some((allow) => /(^|\.)\*\.(.+\.)?\*( |$)/.test(allow)),
  },
  {
    change: "queueDenies",
    gap: "delivers past a queue deny to a wider subscription",
    matters: (bundle) => subscriptions(bundle, "deny").some((deny) => deny.includes(" ")),
  },
  {
    change: "userLimits",
    gap: "ignores a role's limits.subs and limits.payload",
    matters: ({ roles }) => Object.values(roles).some(({ limits }) => (limits?.subs ?? limits?.payload) !== undefined),
  },
];

export function checkServer({ contacts }: Evidence): Finding {
  const someAnswer = contacts.some(({ attempt }) => attempt.outcome !== "unreachable");
  return worst(
    contacts.map(({ address, attempt }) =>
      attempt.outcome === "unreachable"
        ? (someAnswer ? warning : broken)(
            `no NATS connection to ${address}: ${attempt.error}`,
            "Start nats-server, or correct NATS_URL. With TLS, check NATS_CA, NATS_CERT and NATS_TLS_FIRST.",
          )
        : ok(`${address} answers`),
    ),
  );
}

export function checkVersion({ contacts, inputs: { policies } }: Evidence): Finding {
  return worst(
    contacts
      .filter(({ attempt }) => attempt.outcome !== "unreachable")
      .flatMap(({ address, greeting }) => {
        if (!greeting) return unchecked(`${address} did not tell its version`);
        const { version } = greeting;
        if (!isAtLeast(version, OLDEST_VERSION)) {
          return broken(`nats-server ${version} is too old`, `Upgrade to ${OLDEST_VERSION} or later.`);
        }
        const gaps = GAPS.filter(({ change }) => predates(version, change));
        if (gaps.length > 0 && "missing" in policies) {
          return unchecked(
            `nats-server ${version} has callouts, but leaves some denies and limits unenforced, and ${policies.missing}`,
          );
        }
        const warnings = gaps
          .filter(({ matters }) => !("missing" in policies) && matters(policies))
          .map(({ change, gap }) =>
            warning(
              `nats-server ${version} ${gap}, which these policies rely on`,
              `Upgrade: it is mended in ${SERVER_CHANGES[change].join(" and ")}. See docs/servers.md.`,
            ),
          );
        return [ok(`nats-server ${version}`), ...warnings];
      }),
  );
}

export function checkRelayUser({ contacts }: Evidence): Finding {
  return worst(
    contacts.flatMap(({ address, attempt }) => {
      if (attempt.outcome === "unreachable") return [];
      if (attempt.outcome === "admitted") return ok("the server takes the relay's credentials");
      return broken(
        `${address} does not let the relay's user in: ${attempt.error}`,
        "Correct NATS_USER and NATS_PASSWORD, NATS_NKEY or NATS_CREDS, and list the user in the callout's auth_users.",
      );
    }),
  );
}

export function checkControlLine({ trials: { bare, longest, common, token } }: Inside): Finding {
  const fix = `Set max_control_line: ${MAX_CONTROL_LINE} in nats-server.conf, and reload the server.`;
  const size = (length: number): string => `a token of ${length / 1024} KiB`;
  // The server may reset the connection before its reason is read, so any drop counts once a short login got through.
  if (bare.outcome === "dropped" || [bare, longest].some(({ outcome }) => outcome === "unreachable")) {
    return unchecked(`a trial login failed for another reason: ${bare.error ?? longest.error}`);
  }
  if (longest.outcome !== "dropped") return ok(`the server reads ${size(MAX_TOKEN_LENGTH)}`);
  if (token?.outcome === "dropped") return broken("the server cuts the given token off before the callout", fix);
  if (common?.outcome === "dropped")
    return broken(`the server cuts ${size(COMMON_TOKEN_LENGTH)} off before the callout`, fix);
  return warning(`the server reads ${size(COMMON_TOKEN_LENGTH)}, but cuts off ${size(MAX_TOKEN_LENGTH)}`, fix);
}

/** With `x` for each variable. */
function subscriptions(bundle: Bundle, effect: Rule["effect"]): string[] {
  const rules: (Rule[] | undefined)[] = [
    bundle.defaultPermissions,
    ...Object.values(bundle.accounts).map(({ defaultPermissions }) => defaultPermissions),
    ...[...Object.values(bundle.roles), ...Object.values(bundle.users)].map(({ permissions }) => permissions),
    ...Object.values(bundle.policies).map((policy) => policy.rules),
  ];
  return rules
    .flatMap((each) => each ?? [])
    .flatMap((rule) => (rule.effect === effect ? rule.sub : []))
    .map((template) =>
      [template]
        .flat()
        .map((part) => (typeof part === "string" ? part : "x"))
        .join(""),
    );
}
