// One stripe as a grid of chunks and rows, lit where a repair would read.

import { api, button, byId, bytes, counted, make, messageOf, shortId } from "./page.js";

/**
 * @typedef {{bucket: string, key: string, offset: number, lost: number[]}} View
 * @typedef {{size: number, offset: number, code: string, k: number,
 *   alpha: number, sub_chunk_bytes: number, reads: number[][] | null,
 *   readable: number[], stripe: {length: number, chunks: {node_id: string}[]}}} Layout
 */

/**
 * @param {View} view
 * @param {Layout} layout
 * @param {number} index
 */
function chunkColumn(view, layout, index) {
  const lost = view.lost.includes(index);
  const read = new Set(layout.reads?.[index]);
  const rows = Array.from({ length: layout.alpha },
    (_, row) => make("div", read.has(row) ? "read" : ""));
  const node = layout.stripe.chunks[index].node_id;
  const toggled = lost ? view.lost.filter((other) => other !== index) : [...view.lost, index];
  const column = button(layout.readable.includes(index) ? "chunk" : "chunk away",
    () => showStripe({ ...view, lost: toggled }),
    index < layout.k ? `D${index}` : `P${index - layout.k}`,
    make("div", layout.alpha > 64 ? "rows dense" : "rows", ...rows),
    make("code", "", /^0+$/.test(node) ? "none" : shortId(node)));
  column.setAttribute("aria-pressed", String(lost));
  return column;
}

/**
 * @param {View} view
 * @param {Layout} layout
 */
function summary({ lost }, { reads, alpha, k, sub_chunk_bytes: rowBytes }) {
  if (reads === null) return make("p", "bad", "The stripe would not survive this loss.");
  if (lost.length === 0) return make("p", "note", "Click chunks to lose them.");
  const rows = reads.flat().length;
  return make("p", "",
    `Rebuilding ${counted(lost.length, "red chunk")} reads the ${counted(rows, "blue row")}: `,
    make("b", "", `${(rows / alpha).toFixed(2)} chunks`),
    ` (${bytes(rows * rowBytes)}), where Reed-Solomon reads ${k}. Click a chunk to lose or restore it.`);
}

/**
 * @param {View} view
 * @param {Layout} layout
 */
function heading(view, layout) {
  const end = layout.offset + layout.stripe.length;
  const previous = button("", () => showStripe({ ...view, offset: layout.offset - 1, lost: [0] }), "Previous");
  const next = button("", () => showStripe({ ...view, offset: end, lost: [0] }), "Next");
  previous.disabled = layout.offset === 0;
  next.disabled = end >= layout.size;
  return make("div", "pair",
    make("p", "", make("b", "", `${view.bucket}/${view.key}`), make("span", "note",
      ` ${bytes(layout.offset)} to ${bytes(end)} of ${bytes(layout.size)}, ${layout.code}`)),
    make("span", "", previous, " ", next));
}

let latest = 0;
/** @type {View | undefined} */
let current;
let knownState = "";

/**
 * Draws the open stripe again if its chunks may have come or gone.
 * @param {string} state Changes whenever the cluster's health does.
 */
export async function refreshStripe(state) {
  if (state === knownState) return;
  knownState = state;
  if (current) await showStripe(current);
}

/** @param {View} view */
export async function showStripe(view) {
  const mine = ++latest;
  current = view;
  let parts;
  try {
    /** @type {Layout} */
    const layout = await api("stripe", { bucket: view.bucket, key: view.key,
      offset: String(view.offset), lost: view.lost.join() });
    const columns = layout.stripe.chunks.map((_, index) => chunkColumn(view, layout, index));
    parts = [heading(view, layout), make("div", "chunks", ...columns), summary(view, layout)];
    if (layout.readable.length < columns.length) {
      parts.push(make("p", "warn", "Chunks labelled in amber cannot be read: their nodes are away."));
    }
  } catch (error) {
    parts = [make("p", "note", messageOf(error))];
  }
  if (mine === latest) byId("stripe").replaceChildren(...parts);
}
