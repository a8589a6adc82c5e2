// What the pages do beyond plain HTML: live updates, labelling by keyboard, and a static site's filters.
"use strict";

/** @typedef {[facets: string[], line: string]} StoredRun */

const POLL_MS = 2000;

/** Keeps a page in step with a run set that is being written. */
async function follow() {
  let shown = "";
  for (;;) {
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
    const main = document.querySelector("main[data-live]");
    if (!main) return;
    const isBusy = main.querySelector("form:focus-within") || getSelection()?.toString();
    if (document.hidden || isBusy) continue;
    const reply = await fetch(location.href).catch(() => undefined);
    const text = reply?.ok ? await reply.text().catch(() => shown) : shown;
    if (text === shown) continue;
    shown = text;
    const page = new DOMParser().parseFromString(text, "text/html");
    for (const part of ["main", "header.top"]) replace(document.querySelector(part), page.querySelector(part));
  }
}

/**
 * Puts `fresh` in the place of `old`, with what was open, scrolled or focused as it was.
 * @param {Element | null} old
 * @param {Element | null} fresh
 */
function replace(old, fresh) {
  if (!old || !fresh || old.isEqualNode(fresh)) return;
  /** @param {Element} root */
  const stateful = (root) => [...root.querySelectorAll("details, .scroll")];
  const states = stateful(old).map((it) => ({ open: it.hasAttribute("open"), left: it.scrollLeft }));
  const focused = old.querySelector("a:focus")?.getAttribute("href");
  old.replaceWith(fresh);
  stateful(fresh).forEach((it, at) => {
    it.toggleAttribute("open", states[at]?.open ?? false);
    it.scrollLeft = states[at]?.left ?? 0;
  });
  const links = [...fresh.querySelectorAll("a")];
  if (focused) links.find((link) => link.getAttribute("href") === focused)?.focus({ preventScroll: true });
}

/** @param {HTMLFormElement} form */
function labelByKeyboard(form) {
  const fields = [...form.querySelectorAll("fieldset")];
  /** @param {number} at Past the last field is the button that saves. */
  const focus = (at) => {
    const field = fields[Math.max(at, 0)];
    const input = field?.querySelector("input:checked") ?? field?.querySelector("input");
    (input instanceof HTMLElement ? input : form.querySelector("button"))?.focus({ preventScroll: at <= 0 });
  };
  document.getElementById("keys")?.removeAttribute("hidden");
  focus(0);
  document.addEventListener("keydown", (event) => {
    const target = event.target instanceof Element ? event.target : form;
    if (event.ctrlKey || event.metaKey || event.altKey || target.matches("textarea, [name=by]")) return;
    const within = fields.findIndex((field) => field.contains(target));
    const at = within >= 0 ? within : form.contains(target) ? fields.length : 0;
    const key = event.key.toLowerCase();
    const choices = [...(fields[at]?.querySelectorAll("input") ?? [])];
    const choice = choices.find((input) => input.type === "radio" && input.value[0] === key);
    if (choice) {
      choice.checked = true;
      focus(at + 1);
    } else if (key === "j" || key === "k") {
      focus(at + (key === "j" ? 1 : -1));
    } else if (key === "s") {
      document.getElementById("skip")?.click();
    } else {
      return;
    }
    event.preventDefault();
  });
}

/**
 * Runs the script that the element `id` names, and gives the list that it sets as `name`.
 * @param {string} id
 * @param {string} name
 * @returns {Promise<unknown>}
 */
function load(id, name) {
  return new Promise((resolve, reject) => {
    const script = document.createElement("script");
    script.src = document.getElementById(id)?.getAttribute("href") ?? "";
    script.onload = () => resolve(Reflect.get(window, name));
    script.onerror = () => reject(new Error(`${script.src} cannot be loaded`));
    document.head.append(script);
  });
}

/**
 * Does for a static site what the server does with a query.
 * @param {HTMLElement} list
 * @param {HTMLFormElement} form
 * @param {HTMLElement} found
 */
async function filter(list, form, found) {
  const query = new URLSearchParams(location.search);
  const names = ["model", "variant", "case", "tag", "verdict", "check", "show", "text"];
  const chosen = names.filter((name) => query.get(name)?.trim());
  if (chosen.length === 0 && !query.has("page")) return;
  for (const name of chosen) {
    const field = form.elements.namedItem(name);
    if (field instanceof HTMLInputElement || field instanceof HTMLSelectElement) field.value = query.get(name) ?? "";
  }
  document.querySelector(".legend")?.toggleAttribute("open", chosen.includes("verdict"));
  list.replaceChildren();
  found.textContent = "Filtering…";

  const wanted = chosen.filter((name) => name !== "text").map((name) => `${name}=${query.get(name)}`);
  const text = query.get("text")?.trim().toLowerCase();
  const all = /** @type {StoredRun[]} */ (await load("rows", "tallybookRows"));
  const texts = /** @type {string[]} */ (text ? await load("texts", "tallybookTexts") : []);
  const runs = all.filter(
    ([facets], at) => wanted.every((facet) => facets.includes(facet)) && (!text || texts[at]?.includes(text)),
  );

  const size = Number(list.dataset.size);
  const pages = Math.max(Math.ceil(runs.length / size), 1);
  const page = Math.min(Math.max(Math.trunc(Number(query.get("page"))) || 1, 1), pages);
  // The lines come from the same template as the list, which has escaped all their text.
  list.innerHTML = runs.slice((page - 1) * size, page * size).map(([, line]) => line).join("");
  found.textContent = `${runs.length.toLocaleString("en")} ${runs.length === 1 ? "run" : "runs"}`;
  document.getElementById("clear")?.removeAttribute("hidden");
  showPager(query, page, pages);
}

/**
 * @param {URLSearchParams} query
 * @param {number} page
 * @param {number} pages
 */
function showPager(query, page, pages) {
  const pager = document.querySelector(".pager");
  pager?.toggleAttribute("hidden", pages < 2);
  pager?.querySelector("span")?.replaceChildren(`Page ${page} of ${pages}`);
  pager?.querySelectorAll("a").forEach((link) => {
    const to = page + (link.rel === "next" ? 1 : -1);
    query.set("page", String(to));
    if (to >= 1 && to <= pages) link.href = `?${query}`;
    else link.removeAttribute("href");
  });
}

function start() {
  const labels = document.getElementById("labels");
  if (labels instanceof HTMLFormElement) labelByKeyboard(labels);
  const list = document.querySelector(".runs[data-static]");
  const form = document.querySelector("form");
  const found = document.getElementById("found");
  if (list instanceof HTMLElement && form && found) {
    filter(list, form, found).catch((error) => found.replaceChildren(String(error)));
  }
  void follow();
}

start();
