import { decode } from "@nats-io/jwt";
import { describe, expect, it } from "vitest";
import { createDeployment, RELAY_USER, workerSecrets } from "../../src/cli/deployment/deployment.ts";
import { sentinelJwt } from "../../src/cli/deployment/jwts.ts";
import { serverConfig } from "../../src/cli/deployment/server-config.ts";

const SETTINGS = { listen: "127.0.0.1:4222", authTimeout: 2, defaultSentinel: true };

describe("a generated deployment", () => {
  it("has a bearer sentinel that may do nothing", async () => {
    const jwt = await sentinelJwt(createDeployment({ mode: "operator", xkey: false, accounts: [] }));
    expect(decode(jwt).nats).toMatchObject({ bearer_token: true, pub: { deny: [">"] }, sub: { deny: [">"] } });
  });

  it("spreads many account seeds over secrets that each fit Cloudflare's limit", () => {
    const accounts = Array.from({ length: 100 }, (_, index) => `TENANT_${index}`);
    const secrets = workerSecrets(createDeployment({ mode: "operator", xkey: false, accounts }));
    expect(Object.keys(secrets)).toEqual(["ISSUER_SEED", "ACCOUNT_SEEDS", "ACCOUNT_SEEDS_2", "RELAY_TOKEN"]);
    expect(secrets.ACCOUNT_SEEDS.length).toBeLessThanOrEqual(5000);
    const merged = { ...JSON.parse(secrets.ACCOUNT_SEEDS), ...JSON.parse(secrets.ACCOUNT_SEEDS_2) };
    expect(Object.keys(merged)).toEqual(accounts);
  });

  it.each(["config", "operator"])("keeps every secret out of nats-server.conf in %s mode", async (mode) => {
    const deployment = createDeployment({ mode, xkey: true, accounts: ["APP"] });
    const text = await serverConfig(deployment, SETTINGS);
    expect(text).toContain(mode === "config" ? RELAY_USER : "resolver_preload");
    expect(text).not.toMatch(/\bS[AOUX][A-Z2-7]{56}\b/);
    expect(text).not.toContain(deployment.relayPassword);
    expect(text).not.toContain(deployment.relayToken);
  });

  it.each([`both'"quotes`, "line\nbreak"])("refuses the account name %j, which no config can hold", async (name) => {
    const deployment = createDeployment({ mode: "config", xkey: false, accounts: [name] });
    await expect(serverConfig(deployment, SETTINGS)).rejects.toThrow("cannot name the account");
  });
});
