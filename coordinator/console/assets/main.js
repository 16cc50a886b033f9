// Signs in, and keeps the page up to date.

import { refreshBuckets } from "./buckets.js";
import { refreshDrill } from "./drill.js";
import { showStatus, showVerdict } from "./health.js";
import { api, ApiError, byId, field, messageOf } from "./page.js";
import { refreshStripe } from "./stripe.js";

const REFRESH_MILLIS = 1000;

async function refresh() {
  try {
    /** @type {import("./health.js").Status} */
    const status = await api("status");
    showStatus(status);
    byId("sign-in").hidden = true;
    byId("cluster").hidden = false;
    byId("cluster").className = "";
    await Promise.all([refreshBuckets(), refreshDrill(status.nodes),
      refreshStripe([status.health, ...status.nodes.map((node) => node.state)].join())]);
  } catch (error) {
    if (error instanceof ApiError && (error.status === 401 || error.status === 403)) {
      const tried = sessionStorage.getItem("key") !== null || error.status === 403;
      showVerdict(tried ? "bad" : "note", "Sign in", tried ? error.message : "");
      byId("cluster").hidden = true;
      byId("sign-in").hidden = false;
      return;
    }
    // An old "safe" must not stay on the screen.
    showVerdict("bad", "State unknown", messageOf(error));
    byId("cluster").className = "stale";
  }
  setTimeout(refresh, REFRESH_MILLIS);
}

byId("sign-in").addEventListener("submit", (event) => {
  event.preventDefault();
  // Kept for this tab only, and never in a cookie, which other sites could use.
  sessionStorage.setItem("key", field("key").value.replace(/[^!-~]/g, ""));
  field("key").value = "";
  refresh();
});

refresh();
