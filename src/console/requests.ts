// What the page may send. The compiler judges the values; these only fix their shape.
import { z } from "zod";

const names = z.array(z.string());
const anyMap = z.record(z.string(), z.unknown());

const rbacForm = z.strictObject({
  name: z.string(),
  description: z.string(),
  /** The other mode's fields are kept while the user compares the two, and are not written. */
  mode: z.enum(["conditions", "expression"]),
  roles: z.array(z.strictObject({ name: z.string(), client: z.string().optional(), required: z.boolean() })),
  groups: z.array(z.strictObject({ path: z.string(), extendChildren: z.boolean() })),
  expr: z.string(),
  fetchRoles: z.boolean(),
});

const grantForm = z.strictObject({
  name: z.string(),
  description: z.string(),
  account: z.string(),
  providers: names,
  rbacPolicies: names,
  strategy: z.enum(["affirmative", "unanimous", "consensus"]),
  policies: names,
});

/** `before` is the item as the page loaded it. Without it the item is new, and without `after` it is deleted. */
const edit = z.discriminatedUnion("list", [
  z.strictObject({
    list: z.literal("rbac_policies"),
    file: z.string(),
    before: rbacForm.optional(),
    after: rbacForm.optional(),
  }),
  z.strictObject({
    list: z.literal("grants"),
    file: z.string(),
    before: grantForm.optional(),
    after: grantForm.optional(),
  }),
]);

/** A login in the words of a policy test, except that the claims are JSON or YAML text. */
const login = z.strictObject({
  claims: z.string().optional(),
  user: z.string().optional(),
  provider: z.string().optional(),
  directory: z
    .strictObject({
      status: z.enum(["active", "disabled", "unknown", "unavailable"]),
      roles: names,
      client_roles: z.record(z.string(), names),
      groups: names,
    })
    .optional(),
  connection: z.strictObject({ client: anyMap, nats: anyMap }).optional(),
  time: z.string().optional(),
});

const question = z.strictObject({ action: z.string(), resource: z.string(), domain: z.string().optional() });
const questions = z.array(question).max(1000);
const edits = z.array(edit);

const proposal = z.strictObject({
  edits,
  test: z.strictObject({ name: z.string(), file: z.string(), login, questions }).optional(),
});

export const REQUESTS = {
  overview: z.strictObject({ known: z.string().optional() }),
  simulate: z.strictObject({ login, questions, edits }),
  expression: z.strictObject({ source: z.string() }),
  rights: z.strictObject({
    search: z.string().max(1024),
    kind: z.string(),
    account: z.string(),
    action: z.string(),
    page: z.int().min(0),
  }),
  review: proposal,
  /** `revision` is the review's, so that what is written is what was shown. */
  save: z.strictObject({ proposal, revision: z.string() }),
};

export type Requests = { [Route in keyof typeof REQUESTS]: z.output<(typeof REQUESTS)[Route]> };
export type RbacForm = z.output<typeof rbacForm>;
export type GrantForm = z.output<typeof grantForm>;
export type Edit = z.output<typeof edit>;
export type LoginForm = z.output<typeof login>;
export type Question = z.output<typeof question>;
export type Proposal = z.output<typeof proposal>;
