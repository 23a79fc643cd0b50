// Grants that reach further than they look, or less far.
import type { Action } from "../../policy/actions.ts";
import type { Rule } from "../../policy/bundle.ts";
import type { Resource } from "../../policy/resources.ts";
import { covers } from "../../policy/subjects.ts";
import type { WarningCode } from "../codes.ts";
import type { Report } from "../report.ts";
import type { Cursor } from "../yaml/cursor.ts";

interface ResourceLint {
  code: WarningCode;
  applies(has: (...actions: string[]) => boolean, resource: Resource): boolean;
  message: string;
  help: string;
}

const RESOURCE_LINTS: ResourceLint[] = [
  {
    code: "all_streams",
    applies: (_, { type, name }) => type === "js" && name === "*",
    message: "`js:*` includes the streams behind every KV bucket and object store",
    help: "name the streams",
  },
  {
    code: "all_streams",
    applies: (_, { type, name }) => (type === "kv" || type === "obj") && name === "*",
    message: "a bucket of `*` reaches every stream of the account, not only buckets",
    help: "name the buckets",
  },
  {
    code: "consumer_reads_stream",
    applies: (has, { part }) => has("js.consume") && part !== undefined,
    message: "js.consume can change this consumer's filter and get messages directly, so it reads the whole stream",
    help: "to keep a client to an existing consumer, use js.pull",
  },
  {
    code: "manage_can_source",
    applies: (has, { name }) => has("js.manage", "kv.manage", "obj.manage") && name !== "*",
    message: "who manages this can make it copy any other stream of the account, and read the copy",
    help: "keep managing to people who may read the whole account",
  },
  {
    code: "manage_does_not_write",
    applies: (has) => has("kv.manage") && !has("kv.edit"),
    message: "kv.manage and kv.* do not write keys",
    help: "add kv.edit on a named bucket if they should",
  },
  {
    code: "key_wildcard_depth",
    applies: (_, { type, part }) => type === "kv" && part?.endsWith("*") === true,
    message: "a key pattern that ends in `*` can also read the keys below it",
    help: "end it in `>` if that is meant, or keep deeper keys elsewhere",
  },
  {
    code: "key_writer_can_purge",
    applies: (has, { part }) => has("kv.edit") && part !== undefined,
    message: "who may write some keys of a bucket can erase all of it, with the header `Nats-Rollup: all`",
    help: "give each writer a bucket of its own, or turn off the stream's allow_rollup_hdrs",
  },
];

export function lintResource(
  effect: Rule["effect"],
  actions: Action[],
  resource: Resource,
  at: Cursor,
  report: Report,
): void {
  const has = (...names: string[]): boolean => actions.some(({ name }) => names.includes(name));
  for (const { code, applies, message, help } of RESOURCE_LINTS) {
    if ((effect === "allow" || code === "key_writer_can_purge") && applies(has, resource)) {
      report.warn(code, at, message, help);
    }
  }
  if (effect === "deny") return;
  if (has("nats.pub")) lintSubject("pub", resource.name, has("nats.service"), at, report);
  if (has("nats.sub", "nats.service")) lintSubject("sub", resource.name, true, at, report);
}

const SYSTEM_SUBJECTS = ["$JS.API.STREAM.DELETE.s", "$KV.b.k", "$O.b.C.n"];

export function lintSubject(
  direction: "pub" | "sub",
  subject: string,
  responds: boolean,
  at: Cursor,
  report: Report,
): void {
  if (/^[*>]/.test(subject) && SYSTEM_SUBJECTS.some((system) => covers(subject, system))) {
    const reach = direction === "pub" ? "changes" : "sees the traffic of";
    const message = `this also covers $JS., $KV. or $O. subjects, so it ${reach} streams and buckets`;
    report.warn("system_subjects", at, message, "start the subject with a name of your own");
  }
  if (direction === "sub" && covers(subject, "_INBOX.x.y")) {
    const whose = subject.startsWith("_INBOX.") ? "every client that uses the default inbox" : "every user";
    const help = "leave it out, and have clients set their inbox prefix to _INBOX_<user id>";
    report.warn("shared_inbox", at, `this receives the replies, KV values and stream messages of ${whose}`, help);
  }
  if (direction === "pub" && !responds && subject.startsWith("_INBOX.")) {
    const message = "this cannot answer a request from a private inbox, which is _INBOX_<user id>";
    report.warn("responder_without_responses", at, message, "use `allow_responses: true`, or nats.service");
  }
}
