// Rehearsing the loss of a node, and its traffic against Reed-Solomon's.

import { api, ApiError, byId, bytes, counted, duration, field, make, measure,
  messageOf, shortId, show } from "./page.js";

/**
 * @typedef {{nodes: string[], done: boolean, verified: boolean, error: string,
 *   lost_bytes: number, rebuilt_bytes: number, network_bytes: number,
 *   reed_solomon_bytes: number, helpers: number, seconds: number}} Drill
 */

/** @param {Drill} drill */
function showDrill(drill) {
  const most = Math.max(drill.network_bytes, drill.reed_solomon_bytes);
  const outcome = !drill.done ?
    make("p", "", `Rebuilding: ${bytes(drill.rebuilt_bytes)} of ${bytes(drill.lost_bytes)}.`) :
    !drill.verified ? make("p", "bad", `Failed: ${drill.error}`) :
    make("p", "good", `Verified ${bytes(drill.lost_bytes)} of node ` +
      `${drill.nodes.map(shortId).join(", ")} ` +
      `in ${duration(drill.seconds)}.`);
  show("drill",
    measure(`Sent by ${counted(drill.helpers, "helper")}`,
      bytes(drill.network_bytes), drill.network_bytes / most, "accent"),
    measure("Reed-Solomon would send", bytes(drill.reed_solomon_bytes),
      drill.reed_solomon_bytes / most, "note"),
    outcome);
  field("drill-start").disabled = !drill.done;
}

let offered = "";

/** @param {{id: string, host: string}[]} nodes */
export async function refreshDrill(nodes) {
  const ids = nodes.map((node) => node.id);
  // Rebuilding the list would close it under the operator's hand.
  if (ids.join() !== offered) {
    offered = ids.join();
    byId("drill-node").replaceChildren(new Option("Any node", ""),
      ...nodes.map(({ id, host }) => new Option(`${shortId(id)} ${host}`, id)));
  }
  try {
    showDrill(await api("drill"));
  } catch (error) {
    if (!(error instanceof ApiError && error.status === 404)) throw error;
    field("drill-start").disabled = false;
    show("drill", make("p", "note",
      "Rebuilds and verifies the node's chunks from the others, then drops them."));
  }
}

byId("drill-form").addEventListener("submit", async (event) => {
  event.preventDefault();
  byId("drill-error").textContent = "";
  try {
    await api("drill", { node: field("drill-node").value }, "POST");
    showDrill(await api("drill"));
  } catch (error) {
    byId("drill-error").textContent = messageOf(error);
  }
});
