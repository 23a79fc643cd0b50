import { readFileSync } from "node:fs";
import { Svcm } from "@nats-io/services";
import { headers } from "@nats-io/transport-node";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { compile } from "../../src/compiler/compile.ts";
import { ROOT } from "../support/cli.ts";
import { canPublish, canSubscribe, delivers, SERVER_VERSIONS, startStack } from "../support/stack.ts";
import { clientsOf, durable } from "./matrix/fixtures.ts";

const REFUSED = /Permissions Violation/;
const PATIENT = { timeout: 60_000 };

const [intro, ...sections] = readFileSync(`${ROOT}docs/recipes.md`, "utf8").split(/^## /m);
const yamlOf = (section) => /```yaml\n(.*?)```/s.exec(section)[1];
const PAGE = Object.fromEntries(
  sections.map((section) => [section.split("\n")[0], { "base.yaml": yamlOf(intro), "recipe.yaml": yamlOf(section) }]),
);

const RECIPES = {
  async "A space for each user"(stack) {
    const one = await stack.connect({ sub: "one", groups: ["/employees"] });
    const other = await stack.connect({ sub: "one2", groups: ["/employees"] });
    expect(await delivers(one, one, "user.one.notes.today", { pattern: "user.one.>" })).toBe(true);
    expect(await delivers(other, one, "user.one.mail")).toBe(true);
    expect(await canPublish(other, "user.one.notes")).toBe(false);
    for (const subject of ["user.one.mail", "user.*.mail", "user.>", "_INBOX_one.>"]) {
      expect(await canSubscribe(other, subject), subject).toBe(false);
    }
    expect(await stack.refusal({ sub: "guest" })).toMatchObject({ reason: "no_binding" });
  },

  async Tenants(stack, admin) {
    const single = await stack.connect({ sub: "single", tenants: "north" });
    const both = await stack.connect({ sub: "both", tenants: ["north", "south"] });
    const wild = await stack.connect({ sub: "wild", tenants: ["*", "north.x"] });
    expect(await delivers(single, both, "tenant.north.orders")).toBe(true);
    expect(await delivers(both, both, "tenant.south.orders")).toBe(true);
    expect(await delivers(admin.nc, single, "tenant.north.billing.invoice")).toBe(true);
    expect(await canPublish(single, "tenant.north.billing.invoice")).toBe(false);
    for (const [client, subject] of [
      [single, "tenant.south.orders"],
      [single, "tenant.north2.orders"],
      [wild, "tenant.north.x.orders"],
    ]) {
      expect([await canPublish(client, subject), await canSubscribe(client, subject)], subject).toEqual([false, false]);
    }
    expect(await stack.refusal({ sub: "none" })).toMatchObject({ reason: "no_binding" });
  },

  async "A service"(stack, admin) {
    const server = await stack.connect({ sub: "pricing-1", azp: "pricing" });
    const caller = await stack.connect({ sub: "shop-1", azp: "shop" });
    const service = await new Svcm(server).add({ name: "pricing", version: "1.0.0", queue: "pricing" });
    service.addEndpoint("quote", { subject: "pricing.quote", handler: (_, message) => message?.respond("42") });
    await server.flush();
    expect((await caller.request("pricing.quote", "", PATIENT)).string()).toBe("42");
    for (const verb of ["PING", "INFO", "STATS"]) {
      for (const scope of ["", ".pricing", `.pricing.${service.info().id}`]) {
        expect((await admin.nc.request(`$SRV.${verb}${scope}`, "", PATIENT)).json().name).toBe("pricing");
      }
    }
    expect(await canSubscribe(caller, "pricing.quote", "pricing")).toBe(false);
    expect(await canSubscribe(server, "pricing.other")).toBe(false);
    expect(await canSubscribe(server, "$SRV.PING.billing")).toBe(false);
    expect(await canPublish(server, "pricing.quote")).toBe(false);
    expect(await canPublish(server, "_INBOX_shop-1.unasked")).toBe(false);
    await service.stop();
  },

  async "A work queue"(stack) {
    const as = async (claims) => clientsOf(await stack.connect(claims));
    const operator = await as({ sub: "operator-1", groups: ["/operators"] });
    const producer = await as({ sub: "producer-1", azp: "producer" });
    const worker = await as({ sub: "worker-1", azp: "worker" });
    await operator.jsm.streams.add({ name: "JOBS", subjects: ["jobs.>"], retention: "workqueue" });
    await operator.jsm.consumers.add("JOBS", durable("workers"));
    await producer.js.publish("jobs.resize", "photo");
    const job = await (await worker.js.consumers.get("JOBS", "workers")).next();
    expect(job.string()).toBe("photo");
    await job.ackAck();
    await expect.poll(async () => (await operator.jsm.streams.info("JOBS")).state.messages).toBe(0);

    await expect(operator.jsm.streams.add({ name: "JOBS2" })).rejects.toThrow(REFUSED);
    await expect(producer.js.consumers.get("JOBS", "workers")).rejects.toThrow(REFUSED);
    await expect(worker.js.publish("jobs.resize")).rejects.toThrow(REFUSED);
    await expect(worker.jsm.consumers.update("JOBS", "workers", { max_deliver: 1 })).rejects.toThrow(REFUSED);
    await expect(worker.jsm.direct.getMessage("JOBS", { seq: 1 })).rejects.toThrow(REFUSED);
  },

  async "Keys for each user"(stack, admin) {
    await (await admin.kvm.create("settings", { history: 5 })).put("one2.theme", "light");
    await admin.jsm.streams.update("KV_settings", { allow_rollup_hdrs: false });
    const { kvm, js } = await clientsOf(await stack.connect({ sub: "one", groups: ["/employees"] }));
    const kv = await kvm.open("settings", { allow_direct: true });
    await kv.put("one.theme", "dark");
    expect((await kv.get("one.theme")).string()).toBe("dark");
    expect(await Array.fromAsync(await kv.keys("one.>"))).toEqual(["one.theme"]);
    for await (const entry of await kv.watch({ key: "one.>" })) {
      expect(entry.string()).toBe("dark");
      break;
    }
    await kv.delete("one.theme");
    expect(await Array.fromAsync(await kv.history({ key: "one.theme" }))).toHaveLength(2);

    await expect(kv.get("one2.theme")).rejects.toThrow(REFUSED);
    await expect(kv.put("one2.theme", "dark")).rejects.toThrow(REFUSED);
    await expect(kv.keys()).rejects.toThrow(REFUSED);
    await expect((await kvm.open("settings")).get("one.theme")).rejects.toThrow(REFUSED);
    const rollup = headers();
    rollup.set("Nats-Rollup", "all");
    await expect(js.publish("$KV.settings.one.x", "", { headers: rollup })).rejects.toThrow(/rollup not permitted/);
    await expect(kv.purge("one.theme")).rejects.toThrow(/rollup not permitted/);
  },
};

test("every recipe on the page is run here, and compiles without a warning", () => {
  expect(Object.keys(PAGE)).toEqual(Object.keys(RECIPES));
  for (const files of Object.values(PAGE)) {
    expect(compile(Object.entries(files).map(([path, text]) => ({ path, text }))).diagnostics).toEqual([]);
  }
});

describe.each(SERVER_VERSIONS)("on nats-server %s", (serverVersion) => {
  let stack;

  beforeAll(async () => {
    stack = await startStack({ policies: Object.values(PAGE)[0], serverVersion, jetstream: true });
  });

  afterAll(() => stack?.stop());

  test.each(Object.keys(RECIPES))("%s", async (title) => {
    await stack.setPolicies(PAGE[title]);
    await RECIPES[title](stack, await clientsOf(await stack.admin("APP")));
  });
});
