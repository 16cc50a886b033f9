// Buckets with their codes, and the objects of the one that is open.

import { api, button, byId, bytes, field, make, messageOf } from "./page.js";
import { showStripe } from "./stripe.js";

let openBucket = "";
let latest = 0;

/**
 * @param {string} name
 * @param {string} detail
 * @param {() => unknown} action
 */
function row(name, detail, action) {
  return button("pair", action, make("span", "", name), make("span", "note", detail));
}

/** @param {string} after The last key of the page before. */
async function showObjects(after) {
  const bucket = openBucket;
  const mine = ++latest;
  /** @type {HTMLElement[]} */
  let rows;
  try {
    /** @type {{objects: {key: string, size: number}[], next: string}} */
    const page = await api("objects", { bucket, prefix: field("prefix").value, after });
    rows = page.objects.map(({ key, size }) =>
      row(key, bytes(size), () => showStripe({ bucket, key, offset: 0, lost: [0] })));
    if (page.next) rows.push(button("", () => showObjects(page.next), "Next page"));
    if (rows.length === 0) rows.push(make("p", "note", "No objects."));
  } catch (error) {
    rows = [make("p", "bad", messageOf(error))];
  }
  if (mine === latest) byId("objects").replaceChildren(...rows);
}

/** @param {string} name */
function open(name) {
  openBucket = name;
  byId("browser").hidden = false;
  return Promise.all([refreshBuckets(), showObjects("")]);
}

let shown = "";

export async function refreshBuckets() {
  /** @type {{buckets: {name: string, code: string}[]}} */
  const { buckets } = await api("buckets");
  // Replacing a button in the middle of a click would lose the click.
  const state = JSON.stringify([buckets, openBucket]);
  if (state === shown) return;
  shown = state;
  const rows = buckets.map(({ name, code }) => {
    const bucket = row(name, code, () => open(name));
    bucket.setAttribute("aria-pressed", String(name === openBucket));
    return bucket;
  });
  byId("buckets").replaceChildren(
    ...(rows.length ? rows : [make("p", "note", "None yet: run octo bucket create NAME.")]));
}

byId("prefix").addEventListener("input", () => showObjects(""));
