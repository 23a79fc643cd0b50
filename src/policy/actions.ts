import { ACCOUNT_INFO, ACTION_GROUPS, ACTIONS, type ActionSpec, type Row, type When } from "./action-table.ts";
import { own } from "./bundle.ts";
import { RESOURCE_TYPES, type Resource } from "./resources.ts";

export interface Action extends ActionSpec {
  name: string;
}

export interface Subjects {
  pub: string[];
  sub: string[];
}

/** A resource, in a JetStream domain across a leaf link if one is named. */
export interface Target extends Resource {
  domain?: string;
}

export const ACTION_NAMES: readonly string[] = [...Object.keys(ACTIONS), ...Object.keys(ACTION_GROUPS)];

/** The actions that an action's or a group's name stands for: none, if it is unknown. */
export function resolveActions(written: string): Action[] {
  const name = written.toLowerCase();
  return (own(ACTION_GROUPS, name) ?? [name]).flatMap((member) => {
    const spec = own(ACTIONS, member);
    return spec ? [{ ...spec, name: member }] : [];
  });
}

export function actionsOfType(type: Resource["type"]): Action[] {
  return Object.keys(ACTIONS)
    .flatMap(resolveActions)
    .filter((action) => action.type === type);
}

/** Why the action cannot be applied to the resource, if it cannot. */
export function mismatch(action: Action, resource: Resource): string | undefined {
  if (action.type !== resource.type) return `${action.name} applies to \`${action.type}:\` resources`;
  if (resource.part !== undefined && !action.takesPart) {
    const { name, part } = RESOURCE_TYPES[resource.type];
    return `${action.name} cannot be limited to a ${part}, and would cover the whole ${name}`;
  }
  return action.needsName && resource.name === "*" ? `${action.name} needs a bucket's name, not \`*\`` : undefined;
}

export function isDomainName(domain: string): boolean {
  return /^[\w-]+$/.test(domain);
}

function included(action: ActionSpec): Row[] {
  const inner = own(ACTIONS, action.includes ?? "");
  return inner ? [...inner.rows, ...included(inner)] : [];
}

/** All that a client needs for the action. */
export function neededSubjects(action: Action, target: Target): Subjects {
  return fill([...action.rows, ...included(action), ...(action.type === "nats" ? [] : [ACCOUNT_INFO])], target);
}

/** Those of which any one lets a client do some of the action. */
export function openingSubjects(action: Action, target: Target): Subjects {
  return fill(action.opens ?? (action.rows.length > 0 ? action.rows : included(action)), target);
}

/** What a deny of the action takes away. */
export function deniedSubjects(action: Action, target: Target): Subjects {
  return fill(action.rows, target);
}

const STREAM_PREFIX = { nats: "", js: "", kv: "KV_", obj: "OBJ_" } as const;

function fill(rows: Row[], { type, name, part, domain }: Target): Subjects {
  const applies: Record<When, boolean> = { always: true, whole: !part, part: !!part, all: name === "*" };
  const values: Record<string, string> = {
    name,
    part: part ?? (type === "js" ? "*" : ">"),
    stream: name === "*" ? name : STREAM_PREFIX[type] + name,
  };
  const text = (pattern: string): string =>
    pattern.replace(/<(name|part|stream)>/g, (_, key: string) => values[key] ?? "");
  const routed = (pattern: string): string =>
    domain === undefined ? pattern : pattern.replace(/^\$JS\.API\.|^(?=\$KV\.)/, () => `$JS.${domain}.API.`);
  const chosen = rows.filter((row) => applies[row.when]);
  // `$KV.` subjects do not cross into another domain, so subscribing would show a local bucket of the same name.
  const subscribes = domain === undefined || type === "nats";
  return {
    pub: chosen.flatMap((row) => row.pub ?? []).map((pattern) => text(routed(pattern))),
    sub: subscribes ? chosen.flatMap((row) => row.sub ?? []).map(text) : [],
  };
}
