// Whether the data is safe: the verdict, nodes, margins and repair.

import { bar, byId, bytes, counted, duration, make, measure, shortId, show } from "./page.js";

/**
 * These follow proto/admin.proto.
 * @typedef {{id: string, address: string, state: string, host: string,
 *   rack: string, draining: boolean, in_maintenance: boolean, storage_fault: string,
 *   capacity_bytes: number, free_bytes: number, used_bytes: number}} StorageNode
 * @typedef {{backlog_stripes: number, backlog_bytes: number, pause_reason: string,
 *   stuck_stripes: number, rebuilt_bytes: number, moved_bytes: number,
 *   stuck: {bucket: string, key: string, reason: string}[],
 *   network_bytes: number, bytes_per_second: number, seconds_left: number,
 *   rebalancing: boolean}} Repair
 * @typedef {{health: string, stripes: number, degraded_stripes: number,
 *   unavailable_stripes: number, nodes: StorageNode[], nodes_up: number,
 *   stripes_by_margin: {margin: number, stripes: number}[], repair: Repair,
 *   tolerance: {nodes: number, hosts: number, racks: number},
 *   crowded_stripes: number, coordinator_warnings: string[], foreign_nodes: number,
 *   puts: {refused_buckets: number, narrowed_buckets: number, reason: string},
 *   object_bytes: number, stored_bytes: number, deletion_hold: string}} Status
 */

/**
 * @param {string} tone
 * @param {string} headline
 * @param {string} detail
 */
export function showVerdict(tone, headline, detail) {
  byId("verdict").className = tone;
  show("verdict", make("strong", "", headline), make("span", "", detail));
}

/** @param {Status} status */
function describeTolerance({ stripes, tolerance: { nodes, hosts, racks } }) {
  if (stripes === 0) return "Nothing is stored yet.";
  if (nodes === 0) return "One more failure could lose data.";
  const losses = [counted(nodes, "more node")];
  if (hosts > 0 && hosts < nodes) losses.push(counted(hosts, "host"));
  if (racks > 0) losses.push(counted(racks, "rack"));
  return `Every object survives the loss of ${losses.join(" or ")}.`;
}

/** @param {Status} status */
function showHealth(status) {
  const up = `${status.nodes_up} of ${counted(status.nodes.length, "node")} up.`;
  const { refused_buckets: refused, reason } = status.puts;
  const puts = reason && ` Puts are ${refused ? "refused" : "stored with fewer chunks"}: ${reason}.`;
  const detail = `${up} ${describeTolerance(status)}${puts}`;
  if (status.health === "unavailable") {
    showVerdict("bad", "Some data cannot be read",
      `${counted(status.unavailable_stripes, "stripe")} short of chunks. ${up}${puts} Run octo fsck.`);
  } else if (refused > 0) {
    showVerdict("bad", "Puts are refused, all data readable", detail);
  } else if (status.health === "degraded" && status.degraded_stripes === 0) {
    showVerdict("warn", "Crowded, all data readable", `${detail} The loss of one host or rack ` +
      `could make ${counted(status.crowded_stripes, "stripe")} unreadable until spread out.`);
  } else if (status.health === "degraded") {
    showVerdict(status.tolerance.nodes === 0 ? "bad" : "warn", "Degraded, all data readable", detail);
  } else if (status.health === "healthy") {
    showVerdict("good", "All data is safe", detail);
  } else if (status.stripes === 0 && status.foreign_nodes > 0) {
    showVerdict("bad", "This may be the wrong metadata", status.coordinator_warnings.join(" "));
  } else {
    showVerdict("note", "Checking what the nodes hold", up);
  }
}

/** @param {StorageNode} node */
function nodeTile(node) {
  const state = node.in_maintenance && node.state !== "up" ? "maintenance" :
    node.state !== "up" ? node.state :
    node.storage_fault ? "faulty" : node.draining ? "draining" :
    node.free_bytes === 0 ? "full" : "up";
  const tone = state === "up" ? "good" : state === "dead" ? "bad" : "warn";
  const fill = 1 - node.free_bytes / node.capacity_bytes;
  const tile = make("div", `node ${tone}`,
    make("div", "pair", make("code", "note", shortId(node.id)), make("b", "", state)),
    make("div", "host", node.host),
    make("div", "pair note", make("span", "", bytes(node.used_bytes)),
      make("span", "", node.capacity_bytes ? `disk ${Math.round(100 * fill)}%` : "")),
    bar(fill, "accent"));
  tile.title = [node.id, `${node.host} (${node.address})`,
    `${bytes(node.free_bytes)} free`, node.storage_fault].join("\n");
  return tile;
}

const compareNames = new Intl.Collator("en", { numeric: true }).compare;

/** @param {StorageNode[]} nodes */
function showRacks(nodes) {
  const racks = [...new Set(nodes.map((node) => node.rack))].sort(compareNames);
  nodes = [...nodes].sort((a, b) => compareNames(a.host, b.host));
  show("racks", ...racks.map((rack) => make("div", "",
    make("h3", "", rack || "no rack"),
    make("div", "nodes", ...nodes.filter((node) => node.rack === rack).map(nodeTile)))));
}

/** @param {Status} status */
function showMargins(status) {
  const counts = new Map(status.stripes_by_margin.map(({ margin, stripes }) => [margin, stripes]));
  const cells = [];
  for (let margin = Math.max(0, ...counts.keys()); margin >= (counts.has(-1) ? -1 : 0); --margin) {
    const stripes = counts.get(margin) ?? 0;
    cells.push(
      make("span", stripes ? "" : "note", margin < 0 ? "Unreadable" : counted(margin, "more failure")),
      // A few stripes in danger among millions must still show.
      bar(stripes && Math.max(0.02, stripes / status.stripes),
        margin < 1 ? "bad" : margin === 1 ? "warn" : "good"),
      make("b", stripes ? "" : "note", stripes.toLocaleString("en")));
  }
  show("margins", make("div", "histogram", ...cells),
    make("p", "note",
      `${bytes(status.object_bytes)} of objects in ${bytes(status.stored_bytes)} of chunks.`));
}

// The largest backlog since it was last empty, which the bar is a share of.
let peakBacklog = 0;

/** @param {Status} status */
function showRepair({ repair, degraded_stripes: degraded, unavailable_stripes: unreadable,
  deletion_hold: hold, coordinator_warnings: warnings }) {
  peakBacklog = repair.backlog_bytes && Math.max(peakBacklog, repair.backlog_bytes);
  const lines = warnings.map((warning) => make("p", "bad", warning));
  if (repair.pause_reason) lines.push(make("p", "bad", `Paused: ${repair.pause_reason}`));
  if (unreadable > 0) {
    lines.push(make("p", "bad", `${counted(unreadable, "stripe")} cannot be rebuilt until nodes return.`));
  }
  if (repair.backlog_stripes > 0) {
    const rate = repair.bytes_per_second ? `, at ${bytes(repair.bytes_per_second)}/s` : "";
    lines.push(measure(
      `${counted(repair.backlog_stripes, "stripe")} to go${rate}`,
      repair.seconds_left ? duration(repair.seconds_left) : "",
      1 - repair.backlog_bytes / peakBacklog, "accent"));
  } else if (degraded > 0) {
    lines.push(make("p", "warn", `${counted(degraded, "stripe")} waiting for a silent ` +
      "node to return or be declared dead."));
  } else if (unreadable === 0) {
    lines.push(make("p", "", repair.rebalancing ? "Rebalancing." : "Nothing to repair."));
  }
  lines.push(
    ...repair.stuck.map((stuck) => make("p", "bad", `${stuck.bucket}/${stuck.key}: ${stuck.reason}`)));
  if (repair.rebuilt_bytes + repair.moved_bytes > 0) {
    lines.push(make("p", "note", `Rebuilt ${bytes(repair.rebuilt_bytes)} and moved ` +
      `${bytes(repair.moved_bytes)}, with ${bytes(repair.network_bytes)} of traffic.`));
  }
  if (hold) lines.push(make("p", "warn", `Deletion is on hold: ${hold}`));
  show("repair", ...lines);
}

/** @param {Status} status */
export function showStatus(status) {
  showHealth(status);
  showRacks(status.nodes);
  showMargins(status);
  showRepair(status);
}
