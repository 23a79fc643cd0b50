/** wrangler.toml points this name at the output of `build`, which does not exist in a fresh checkout. */
declare module "policy-bundle" {
  const bundle: import("./index.ts").BundleJson;
  export default bundle;
}
