import { subjectFault } from "./subjects.ts";

export const RESOURCE_TYPES = {
  nats: { name: "subject", part: "queue" },
  js: { name: "stream", part: "consumer" },
  kv: { name: "bucket", part: "key" },
  obj: { name: "bucket", part: undefined },
} as const;

export type ResourceType = keyof typeof RESOURCE_TYPES;

/** `type:name` or `type:name:part`. */
export interface Resource {
  type: ResourceType;
  name: string;
  /** Absent for the whole, so also for `js:S:*` and `kv:B:>`. */
  part?: string;
}

/** With one of these names, a stream's subjects are also those of other streams: `CONSUMER.*.NEXT.>` pulls from all. */
const CLASHING_STREAM = /^(NEXT|CREATE|STEPDOWN|REMOVE|EVACUATE|_)$/;

/** Names that a variable must not produce, because they belong to other users or to another kind of resource. */
export function isReserved(kind: "subject" | "stream", text: string): boolean {
  if (kind === "subject") return /^(_INBOX|_G?R_$)/.test(text);
  return /^(KV|OBJ)_/.test(text) || CLASHING_STREAM.test(text);
}

function isResourceType(type: string): type is ResourceType {
  return Object.hasOwn(RESOURCE_TYPES, type);
}

/** A resource with no variables in it. */
export function parseResource(text: string): Resource | { error: string } {
  const [type = "", name, part, ...more] = text.split(":");
  if (!isResourceType(type) || name === undefined) {
    return { error: "a resource starts with `nats:`, `js:`, `kv:` or `obj:`" };
  }
  const labels = RESOURCE_TYPES[type];
  if (more.length > 0 || (part !== undefined && labels.part === undefined)) {
    return {
      error: `too many colons: the form is ${type}:<${labels.name}>${labels.part ? `[:<${labels.part}>]` : ""}`,
    };
  }
  for (const [label, value] of [
    [labels.name, name],
    [labels.part, part],
  ] as const) {
    const fault = label && value !== undefined && (subjectFault(value) ?? FAULTS[label](value));
    if (fault) return { error: `invalid ${label}: ${fault}` };
  }
  const whole = part === undefined || (type === "js" && part === "*") || (type === "kv" && part === ">");
  return whole ? { type, name } : { type, name, part };
}

function nameFault(name: string): string | undefined {
  return /[.>/\\]/.test(name) ? "a name has no `.`, `>`, `/` or `\\`; `*` stands for all" : undefined;
}

const FAULTS: Record<"subject" | "queue" | "stream" | "consumer" | "bucket" | "key", typeof nameFault> = {
  subject: () => undefined,
  queue: (queue) =>
    queue.endsWith(">") ? "`>` is for subjects and keys; leave the queue out to allow any" : undefined,
  stream: (stream) =>
    CLASHING_STREAM.test(stream) ? "JetStream's subjects for this name also reach other streams" : nameFault(stream),
  consumer: nameFault,
  bucket: (bucket) => (/^(\*|[\w-]+)$/.test(bucket) ? undefined : "a name has only letters, digits, `-` and `_`"),
  key: (key) => (/^[\w/=.*>-]+$/.test(key) ? undefined : "a key has only letters, digits and `-/_=.`"),
};
