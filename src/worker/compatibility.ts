/** The runtime behaviour that the Worker is tested with. wrangler.toml repeats both values. */
export const COMPATIBILITY_DATE = "2026-12-01";

/** Without this flag, a Worker cannot fetch keys from an issuer that is a Worker of the same Cloudflare account. */
export const COMPATIBILITY_FLAGS: readonly string[] = ["global_fetch_strictly_public"];
