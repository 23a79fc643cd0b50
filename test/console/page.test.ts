import { appendFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { runCli } from "../support/cli.ts";
import { tempFolder, writeFiles } from "../support/folder.ts";
import { launchChromium } from "./browser.ts";
import { contentsOf, openConsole } from "./support.ts";

const FILES = {
  "identity.yaml": `accounts: [APP]
providers:
  - { name: corp, preset: keycloak, issuer: "https://id.example.com/realms/acme", audience: nats }
role_binding:
  - { name: everyone, user_account: APP }
`,
  "rbac.yaml": `# Who may handle invoices.
rbac_policies:
  # Auditors come from the compliance team.
  - name: auditors
    groups: ['/audit']   # not its subgroups

grants:
  - name: invoices
    account: APP
    rbac_policies: [auditors] # any one will do
    decision_strategy: affirmative
    policies: [invoices]

# Read and write.
policies:
  - id: invoices
    statements: [{ effect: allow, actions: [nats.pub, nats.sub], resources: "nats:invoices.>" }]
`,
  "access.test.yaml": `# The nearest user who must stay out.
tests:
  - name: a client role of the same name is not enough
    claims: { sub: user-2, resource_access: { acme-portal: { roles: [finance-manager] } } }
    expect:
      deny: [{ action: nats.pub, resource: "nats:invoices.>" }]
`,
};

const MANAGER = { sub: "user-1", realm_access: { roles: ["finance-manager"] } };

let browser;
beforeAll(async () => {
  browser = await launchChromium();
});
afterAll(() => browser?.close());

/** The test fails if the page throws, breaks its content policy or asks another origin for anything. */
async function visit(files = FILES) {
  const dir = tempFolder(files);
  const { url } = await openConsole(dir);
  const page = await browser.newPage();
  const faults = [];
  const sent = [];
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("console", (message) => /Content Security|Trusted/i.test(message.text()) && faults.push(message.text()));
  page.on("request", (request) =>
    request.url().startsWith(url) ? sent.push(request.postData()) : faults.push(request.url()),
  );
  onTestFinished(async () => {
    await page.close();
    expect(faults).toEqual([]);
  });
  page.setDefaultTimeout(60_000);
  await page.goto(url);
  const named = (role) => (name) => page.getByRole(role, { name, exact: true });
  const [button, box, picker, region, link] = ["button", "textbox", "combobox", "region", "link"].map(named);
  return {
    dir,
    page,
    sent,
    button,
    box,
    picker,
    region,
    open: (view) => link(view).click(),
    async pick(label, text) {
      await picker(label).fill(text);
      await page.getByRole("option", { name: text }).and(page.locator("div")).first().click();
    },
    async ask(resource) {
      await box("Resource").fill(resource);
      await button("Ask").click();
    },
    answer: (resource) => region("May they…?").getByRole("listitem").filter({ hasText: resource }).innerText(),
    async save() {
      await button("Save").click();
      await page.getByRole("dialog").waitFor({ state: "detached" });
    },
  };
}

test.each([
  [
    "conditions",
    "roles: [{ name: finance-manager, required: true }]",
    async ({ page, pick }) => {
      await pick("Add a realm role", "finance-manager");
      await page.getByRole("checkbox", { name: "Required: finance-manager" }).check();
    },
  ],
  [
    "expression",
    'expr: hasRole("finance-manager")',
    async ({ page, box }) => {
      await page.getByRole("radio", { name: "Expression" }).check();
      await box("Expression").fill('hasRol("finance-manager")');
      await page.getByRole("alert").getByText("Did you mean hasRole?").waitFor();
      await box("Expression").fill('hasRole("finance-manager")');
      await page.getByText("The expression is valid.").waitFor();
    },
  ],
])("the finance-manager policy, built in %s mode, turns DENY into GRANT", async (_, line, build) => {
  const user = await visit();
  const { dir, button, box, region, open, pick, ask, answer, save } = user;
  await box("Token or claims").fill(JSON.stringify(MANAGER));
  await ask("nats:invoices.new");
  expect(await answer("invoices.new")).toContain("DENY");

  await open("RBAC builder");
  await button("New RBAC policy").click();
  await box("Name").fill("finance");
  await build(user);
  await pick("Attach to a grant", "invoices");
  await button("Review and save").click();
  expect(await region("Access").innerText()).toMatch(/widened\s+grant invoices/);
  expect(await region("rbac.yaml").innerText()).toContain(line);
  expect(contentsOf(dir)).toEqual(FILES);
  await save();

  await open("Simulator");
  await expect.poll(() => answer("invoices.new")).toContain("GRANT");
  await button("Save as test").click();
  await box("Test name").fill("a finance manager writes invoices");
  await button("Review").click();
  await save();

  const saved = contentsOf(dir);
  const added = FILES["rbac.yaml"].replace("subgroups\n", `subgroups\n  - name: finance\n    ${line}\n`);
  expect(saved["rbac.yaml"]).toBe(added.replace("[auditors]", "[auditors, finance]"));
  expect(saved["access.test.yaml"]).toContain(
    `${FILES["access.test.yaml"]}  - name: a finance manager writes invoices\n`,
  );
  const runs = await Promise.all([
    runCli(["check", "--strict", "--policies", dir]),
    runCli(["test", "--policies", dir]),
  ]);
  expect(runs).toMatchObject([{ status: 0 }, { status: 0, stdout: expect.stringContaining("2 passed") }]);
});

test("a pasted token becomes its claims and never leaves the page, and partial access is a DENY that says so", async () => {
  const { sent, box, region, ask, answer } = await visit();
  const parts = [{ alg: "ES256" }, { sub: "zoë", groups: ["/audit"], exp: 1_700_000_000 }, "signature"];
  const token = parts.map((part) => Buffer.from(JSON.stringify(part)).toString("base64url")).join(".");
  await box("Token or claims").fill(`Bearer ${token}\n`);
  expect(await region("Decision").innerText()).toContain("Logs in to account APP");
  expect(JSON.parse(await box("Token or claims").inputValue())).toEqual(parts[1]);
  await ask("*.new");
  expect(await answer("nats:*.new")).toMatch(/DENY.*Partial access/s);
  expect(sent.join()).not.toContain("eyJ");
});

test("by keyboard alone, a policy gets a client role and a new name, which its grant follows", async () => {
  const { dir, page, button, box, picker } = await visit();
  const tabTo = async (control) => {
    await control.waitFor();
    for (let presses = 0; !(await control.evaluate((element) => element === document.activeElement)); presses++) {
      expect(presses).toBeLessThan(40);
      await page.keyboard.press("Tab");
    }
    expect(await control.evaluate((element) => getComputedStyle(element).outlineStyle)).toBe("solid");
  };
  const press = async (control) => {
    await tabTo(control);
    await page.keyboard.press("Enter");
  };
  await press(page.getByRole("link", { name: "RBAC builder" }));
  await tabTo(box("Name"));
  await page.keyboard.type("reviewers");
  await tabTo(picker("Add a client role"));
  await page.keyboard.press("ArrowDown");
  await page.keyboard.press("Enter");
  await press(button("Review and save"));
  await page.getByRole("dialog").waitFor();
  await page.keyboard.press("Escape");
  await page.getByRole("dialog").waitFor({ state: "detached" });
  await page.keyboard.press("Enter");
  await press(button("Save").and(page.locator(":enabled")));
  await page.getByText("Saved rbac.yaml").waitFor();

  const withRole = FILES["rbac.yaml"].replace(
    "subgroups\n",
    "subgroups\n    roles: [{ name: finance-manager, client: acme-portal }]\n",
  );
  expect(contentsOf(dir)["rbac.yaml"]).toBe(withRole.replaceAll("auditors", "reviewers"));
});

test("deleting a policy in use is refused, and goes through once its grant is replaced", async () => {
  const { dir, page, button, box, open, pick, save } = await visit();
  await open("RBAC builder");
  await button("Delete").click();
  await button("Review and save").click();
  await page.getByRole("dialog").getByText("unknown_policy").waitFor();
  expect(await button("Save").isDisabled()).toBe(true);
  await button("Cancel").click();

  await page.getByRole("button", { name: /^invoices/ }).click();
  await button("Delete").click();
  await button("New RBAC policy").click();
  await box("Name").fill("finance");
  await pick("Add a group", "/finance");
  await button("Use in a new grant").click();
  await page.getByRole("region", { name: "Grant editor" }).getByLabel("Name").fill("books");
  await page.getByRole("radio", { name: "Consensus" }).check();
  await pick("Add a policy", "invoices");
  await button("Review and save").click();
  await save();
  expect(contentsOf(dir)["rbac.yaml"]).toContain(`
  - name: finance
    groups: [/finance]

grants:
  - name: books
    account: APP
    rbac_policies: [finance]
    decision_strategy: consensus
    policies: [invoices]

# Read and write.
`);
});

test("a file that changes under an open review is kept, and a second review saves beside it", async () => {
  const { dir, page, button, box, region, open, save } = await visit();
  await open("RBAC builder");
  await box("Description").fill("Compliance");
  await button("Review and save").click();
  await region("rbac.yaml").waitFor();
  appendFileSync(join(dir, "rbac.yaml"), "# meanwhile\n");
  await button("Save").click();
  expect(await page.getByRole("alert").innerText()).toContain("changed on disk");
  await button("Review again").click();
  await save();
  expect(contentsOf(dir)["rbac.yaml"]).toMatch(/description: Compliance\n.*# meanwhile\n$/s);
});

test("a folder that does not compile shows its diagnostics until it is mended", async () => {
  const { dir, page, box } = await visit({ ...FILES, "rbac.yaml": "grnts: []\n" });
  await page.getByRole("heading", { name: "The policies do not compile" }).waitFor();
  expect(await page.getByRole("main").innerText()).toMatch(/unknown key grnts.*rbac.yaml:1:1.*did you mean grants/s);
  writeFiles(dir, FILES);
  await box("Token or claims").waitFor();
});

test("HTML and Markdown in names and claims stay text in every view", async () => {
  const text = "<img src=x onerror=alert(1)><b>**a**`b`[c](d)</b>";
  const name = JSON.stringify(text);
  const { page, button, box, region, picker, open, pick } = await visit({
    "identity.yaml": FILES["identity.yaml"].replace("everyone", `${name}, roles: ${name}`),
    "rbac.yaml": `roles: { name: ${name}, permissions: { publish: a } }
rbac_policies: { name: ${name}, roles: ${name} }
grants: { name: ${name}, account: APP, rbac_policies: ${name}, policies: ${name} }
policies: { id: ${name}, statements: { effect: allow, actions: nats.sub, resources: "nats:a" } }
`,
    "a.test.yaml": `tests: { name: ${name}, claims: { sub: ${name} }, expect: { account: APP } }`,
  });
  const showsText = async (part) => {
    await expect.poll(() => part.innerText()).toContain(text);
    expect(await page.locator("main :is(img, b, em, a, script)").count()).toBe(0);
  };
  await picker("Test identity").selectOption({ label: text });
  for (const card of ["Decision", "Role bindings", "Grants", "Final permissions"]) await showsText(region(card));
  await open("Who can do what");
  await showsText(page.getByRole("table"));
  await open("RBAC builder");
  await showsText(region("RBAC policy editor"));
  await pick("Add a group", text);
  await button("Review and save").click();
  for (const card of ["Access", "rbac.yaml"]) await showsText(region(card));
  await button("Cancel").click();
  await button("New RBAC policy").click();
  await box("Name").fill(text);
  await button("Review and save").click();
  await showsText(page.getByRole("dialog").getByRole("listitem").filter({ hasText: "duplicate" }).locator(".line"));
});

test("the simulator says when the real token would be of another issuer", async () => {
  const { page, box } = await visit();
  await box("Token or claims").fill(JSON.stringify({ ...MANAGER, iss: "https://staging.example.com" }));
  expect(await page.getByText("foreign_issuer").innerText()).toContain("would not accept the real token");
});

test("a description keeps its lines, and the keyboard keeps its place after a save", async () => {
  const description = "- name: auditors\n    description: |-\n      Owner: audit\n      Review: yearly";
  const { dir, page, box, button, open, save } = await visit({
    ...FILES,
    "rbac.yaml": FILES["rbac.yaml"].replace("- name: auditors", description),
  });
  await open("RBAC builder");
  await page.getByRole("button", { name: /^auditors/ }).click();
  await box("Description").press("Control+End");
  await box("Description").press("!");
  await button("Review and save").click();
  await save();
  expect(contentsOf(dir)["rbac.yaml"]).toContain(`${description}!`);
  await expect.poll(() => page.evaluate("document.activeElement.tagName")).toBe("MAIN");
});
