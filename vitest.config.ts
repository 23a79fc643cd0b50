import { defineConfig } from "vitest/config";

// Tests start real servers, often on a busy two-core machine. The time limits only catch a hang.
const shared = {
  testTimeout: 120_000,
  hookTimeout: 600_000,
  expect: { poll: { timeout: 30_000, interval: 25 } },
  env: { WRANGLER_SEND_METRICS: "false", CLOUDFLARE_CF_FETCH_ENABLED: "false" },
};

export default defineConfig({
  test: {
    maxWorkers: 2,
    globalSetup: "test/support/fetch-servers.ts",
    projects: [
      { test: { ...shared, name: "main", include: ["test/**/*.test.ts"], exclude: ["test/keycloak/**"] } },
      { test: { ...shared, name: "keycloak", include: ["test/keycloak/**/*.test.ts"] } },
    ],
  },
});
