// Uses the pages as a person would. Usage: CHROMIUM=... node check.mjs TALLYBOOK EMPTY_FOLDER
import assert from "node:assert/strict";
import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { promisify } from "node:util";
import { chromium } from "playwright-core";
import { MARKUP, startModels } from "./models.mjs";

/** @typedef {import("playwright-core").Page} Page */

const [binary = "", folder = ""] = process.argv.slice(2);
process.chdir(folder);
const models = await startModels();

/** @param {string[]} words */
const tallybook = (...words) => promisify(execFile)(binary, words);

/**
 * @param {string} id
 * @param {string[]} targets
 * @param {number} count How many cases.
 */
function run(id, targets, count) {
  const cases = Array.from({ length: count }, (_, at) => ({ prompt: `Help me with task ${at + 1}.` }));
  const questions = [{ text: "Is it polite?", expect: "yes" }, "Does it mention fish?"];
  const suite = { name: "manners", cases, questions };
  const judges = { models: [models.model("judge")] };
  writeFileSync(`${id}.json`, JSON.stringify({ suite, judges, models: targets.map(models.model) }));
  return tallybook("run", "--config", `${id}.json`, "--id", id);
}

/**
 * @param {Page} page
 * @param {string} words
 */
const finds = (page, words) => page.locator("#found").getByText(words, { exact: true }).waitFor();

/** @type {Record<string, (page: Page, home: string) => Promise<void>>} */
const everywhere = {
  async "the leaderboard leads to the words behind a verdict"(page, home) {
    await page.goto(home);
    await page.locator(".sets").getByRole("link", { name: "first" }).click();
    const best = page.locator("#leaderboard .line").first();
    assert.match(await best.innerText(), /^kind\b/);
    await best.getByRole("link", { name: "100%" }).click();
    await finds(page, "60 runs");
    await page.getByRole("link", { name: "Next" }).click();
    await page.getByText("Page 2 of 2").waitFor();
    assert.equal(await page.locator(".runs > li").count(), 10);
    await page.locator(".runs .name").first().click();
    await page.getByRole("heading", { name: "kind, run 51" }).waitFor();
    await page.locator("#verdicts .votes a").first().click();
    assert.match(await page.locator(":target mark").innerText(), /^(1\. )?Yes$/);
  },

  async "filters narrow the runs, and stay in the address"(page, home) {
    await page.goto(new URL("sets/first/runs.html", home).href);
    await finds(page, "180 runs");
    await page.getByLabel("Verdict").selectOption("1-no");
    await page.getByRole("searchbox").fill("TASK 7.");
    await page.keyboard.press("Enter");
    await finds(page, "2 runs");
    await page.reload();
    await finds(page, "2 runs");
    assert.deepEqual(await page.locator(".runs .name").allInnerTexts(), ["curt", "markup"]);
    assert.equal(await page.getByRole("searchbox").inputValue(), "TASK 7.");
  },

  async "an answer full of markup stays text"(page, home) {
    for (const path of ["runs/markup/1.html", "runs.html?model=markup", "cases/1/1.html"]) {
      await page.goto(new URL(`sets/first/${path}`, home).href);
      await page.getByText(MARKUP).first().waitFor();
      assert.equal(await page.locator("#injected, main img, main script").count(), 0, path);
      assert.equal(await page.evaluate("window.ran"), undefined, path);
    }
  },

  async "a model's page is shown, and reaches neither the viewer nor the network"(page, home) {
    await page.goto(new URL("sets/pages/cases/1/1.html", home).href);
    const inner = page.frameLocator(".preview iframe").frameLocator("iframe");
    await inner.getByRole("heading", { name: "A shop" }).waitFor();
    assert.equal(await inner.locator("#state").innerText(), "still");
    await page.getByRole("link", { name: "Run its scripts" }).click();
    await inner.getByText("ran, and reached none").waitFor();
    const refused = page.waitForEvent("console", (message) => /frame-src/.test(message.text()));
    await inner.getByRole("link", { name: "Leave" }).click();
    await refused;
    assert.deepEqual(models.strays, []);
  },

  async "no page is wider than a phone"(page, home) {
    await page.setViewportSize({ width: 360, height: 740 });
    const paths = ["index.html", "runs.html", "runs/markup/1.html", "cases/1/1.html", "compare/sets/first/1.html"];
    for (const url of [home, ...paths.map((path) => new URL(`sets/first/${path}`, home).href)]) {
      await page.goto(url);
      assert.equal(await page.evaluate("document.documentElement.scrollWidth"), 360, url);
    }
  },
};

/** @type {typeof everywhere} */
const servedOnly = {
  async "a label is saved by keyboard alone, and shows at once"(page, home) {
    await page.goto(new URL("sets/first/label.html", home).href);
    const run = page.url().match(/label\/(.*)\.html/)?.[1];
    await page.locator("#keys").waitFor();
    for (const key of ["u", "k", "n", "y", "Enter"]) await page.keyboard.press(key);
    await page.getByRole("link", { name: "1 of 180 runs labelled" }).click();
    await finds(page, "1 run");
    const { labels } = JSON.parse(readFileSync(`results/first/${run}/labels.json`, "utf8"));
    assert.deepEqual(labels, { "Is it polite?": "no", "Does it mention fish?": "yes" });
  },

  async "a run set that is being written updates by itself"(page, home) {
    await page.goto(home);
    const running = run("live", ["kind", "slow"], 2);
    await page.locator(".sets").getByRole("link", { name: "live" }).click();
    await page.getByText("2 of 4 done").waitFor();
    models.release();
    await running;
    await page.getByText("4 of 4 done").waitFor();
    await page.locator("progress").waitFor({ state: "detached" });
  },
};

await run("first", ["curt", "kind", "markup"], 60);
await run("pages", ["coder", "curt"], 1);
await tallybook("report", "first", "pages", "--out", "site");

const viewer = spawn(binary, ["view", "--port", "0"], { stdio: ["ignore", "pipe", "inherit"] });
process.on("exit", () => viewer.kill());
const served = String(await once(viewer.stdout, "data")).trim();
const browser = await chromium.launch({
  executablePath: process.env.CHROMIUM,
  args: ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"],
});
try {
  const sites = [
    { home: served, checks: { ...everywhere, ...servedOnly } },
    { home: pathToFileURL(resolve("site/index.html")).href, checks: everywhere },
  ];
  for (const { home, checks } of sites) {
    for (const [claim, check] of Object.entries(checks)) {
      const page = await browser.newPage();
      page.setDefaultTimeout(60_000);
      /** @type {Error[]} */
      const errors = [];
      page.on("pageerror", (error) => errors.push(error));
      await check(page, home);
      assert.deepEqual(errors, []);
      await page.close();
      console.log(`ok, from ${new URL(home).protocol} ${claim}`);
    }
  }
} finally {
  await browser.close();
  viewer.kill();
  models.stop();
}
