export { type Access, checkAccess, parseQuery, type Query } from "./access.ts";
export type { Bundle } from "./bundle.ts";
export { decide } from "./decide.ts";
export type * from "./decision.ts";
export { type Explanation, explain, type Trace } from "./explain.ts";
export { POLICY_REASONS, type PolicyReason } from "./reasons.ts";
export { sessionEnd } from "./session.ts";
export { inboxPrefix, readUserId } from "./user-id.ts";
