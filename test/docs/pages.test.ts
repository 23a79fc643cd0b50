import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { compile } from "../../src/compiler/compile.ts";
import { accessOf, decideFor } from "../support/policy.ts";

const README = readFileSync("README.md", "utf8");
const PAGES = readdirSync("docs")
  .filter((name) => name.endsWith(".md"))
  .map((name) => `docs/${name}`);

const prose = (page) => readFileSync(page, "utf8").replace(/^(`{3,}).*?^\1$/gms, "");

function anchors(page) {
  const headings = [...prose(page).matchAll(/^#+ (.*)$/gm)];
  return headings.map(([, text]) =>
    text
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-"),
  );
}

test("the README links to every page", () => {
  expect(PAGES.filter((page) => !README.includes(`(${page})`))).toEqual([]);
});

test.each(["README.md", ...PAGES])("every link in %s leads somewhere", (page) => {
  const links = [...prose(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)];
  const broken = links.filter(([, path, anchor]) => {
    const target = path === "" ? page : join(dirname(page), path);
    return !existsSync(target) || (anchor !== undefined && !anchors(target).includes(anchor));
  });
  expect(broken.map(([link]) => link)).toEqual([]);
});

test("the README's policy gives a developer their own space and no other", () => {
  const { bundle, diagnostics } = compile([{ path: "readme.yaml", text: /```yaml\n(.*?)```/s.exec(README)[1] }]);
  expect(diagnostics).toEqual([]);
  const decision = decideFor(bundle, { groups: ["/developers"] });
  expect(["u1", "u2"].map((id) => accessOf(decision, "kv.edit", `kv:settings-${id}`))).toEqual(["full", "none"]);
});
