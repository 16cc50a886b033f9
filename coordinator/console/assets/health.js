// Whether the data is safe: the verdict, nodes, margins and repair.

import { bar, byId, bytes, counted, duration, make, measure, shortId } from "./page.js";

/**
 * These follow proto/admin.proto.
 * @typedef {{id: string, address: string, state: string, host: string,
 *   rack: string, draining: boolean, storage_fault: string,
 *   capacity_bytes: number, free_bytes: number, used_bytes: number}} StorageNode
 * @typedef {{backlog_stripes: number, backlog_bytes: number, paused: string,
 *   stuck_stripes: number, rebuilt_bytes: number, moved_bytes: number,
 *   stuck: {bucket: string, key: string, reason: string}[],
 *   network_bytes: number, bytes_per_second: number, seconds_left: number,
 *   rebalancing: boolean}} Repair
 * @typedef {{health: string, stripes: number, degraded_stripes: number,
 *   unavailable_stripes: number, nodes: StorageNode[], nodes_up: number,
 *   stripes_by_margin: {margin: number, stripes: number}[], repair: Repair,
 *   tolerance: {nodes: number, racks: number}, object_bytes: number,
 *   stored_bytes: number, deletion_hold: string}} Status
 */

/**
 * @param {string} tone
 * @param {string} headline
 * @param {string} detail
 */
export function showVerdict(tone, headline, detail) {
  byId("verdict").className = tone;
  byId("verdict").replaceChildren(make("strong", "", headline), make("span", "", detail));
}

/** @param {Status} status */
function showHealth(status) {
  const up = `${status.nodes_up} of ${counted(status.nodes.length, "node")} up.`;
  const margin = status.stripes === 0 ? "" :
    ` Every object survives the loss of ${counted(status.tolerance.nodes, "more node")}` +
    ` or ${counted(status.tolerance.racks, "rack")}.`;
  if (status.health === "unavailable") {
    showVerdict("bad", "Some data cannot be read",
      `${counted(status.unavailable_stripes, "stripe")} short of chunks. ${up} Run octo fsck.`);
  } else if (status.health === "degraded") {
    showVerdict("warn", "Degraded, all data readable", up + margin);
  } else if (status.health === "healthy") {
    showVerdict("good", "All data is safe", up + margin);
  } else {
    showVerdict("note", "Checking what the nodes hold", up);
  }
}

/** @param {StorageNode} node */
function nodeTile(node) {
  const state = node.state !== "up" ? node.state :
    node.storage_fault ? "faulty" : node.draining ? "draining" :
    node.free_bytes === 0 ? "full" : "up";
  const tone = state === "up" ? "good" : state === "dead" ? "bad" : "warn";
  const fill = 1 - node.free_bytes / node.capacity_bytes;
  const tile = make("div", `node ${tone}`,
    make("div", "pair", make("code", "note", shortId(node.id)), make("b", "", state)),
    make("div", "pair note", make("span", "", bytes(node.used_bytes)),
      make("span", "", node.capacity_bytes ? `${Math.round(100 * fill)}%` : "")),
    bar(fill, "accent"));
  tile.title = [node.id, `${node.host} (${node.address})`,
    `${bytes(node.free_bytes)} free`, node.storage_fault].join("\n");
  return tile;
}

/** @param {StorageNode[]} nodes */
function showRacks(nodes) {
  const racks = [...new Set(nodes.map((node) => node.rack))].sort();
  byId("racks").replaceChildren(...racks.map((rack) => make("div", "",
    make("h3", "", rack || "no rack"),
    make("div", "nodes", ...nodes.filter((node) => node.rack === rack).map(nodeTile)))));
}

/** @param {Status} status */
function showMargins(status) {
  byId("margins").replaceChildren(
    ...status.stripes_by_margin.map(({ margin, stripes }) => measure(
      margin < 0 ? "Unreadable" : counted(margin, "more failure"),
      counted(stripes, "stripe"), stripes / status.stripes,
      margin < 1 ? "bad" : margin === 1 ? "warn" : "good")),
    make("p", "note",
      `${bytes(status.object_bytes)} of objects in ${bytes(status.stored_bytes)} of chunks.`));
}

// The largest backlog since it was last empty, which the bar is a share of.
let peakBacklog = 0;

/** @param {Status} status */
function showRepair({ repair, degraded_stripes: degraded, deletion_hold: hold }) {
  peakBacklog = repair.backlog_bytes && Math.max(peakBacklog, repair.backlog_bytes);
  const lines = [];
  if (repair.paused) lines.push(make("p", "bad", `Paused: ${repair.paused}`));
  if (repair.backlog_stripes > 0) {
    lines.push(measure(
      `${counted(repair.backlog_stripes, "stripe")} to go, at ${bytes(repair.bytes_per_second)}/s`,
      repair.seconds_left ? duration(repair.seconds_left) : "",
      1 - repair.backlog_bytes / peakBacklog, "accent"));
  } else if (degraded > 0) {
    lines.push(make("p", "warn", `${counted(degraded, "stripe")} waiting for a silent ` +
      "node to return or be declared dead."));
  } else {
    lines.push(make("p", "", repair.rebalancing ? "Rebalancing." : "Nothing to repair."));
  }
  lines.push(
    ...repair.stuck.map((stuck) => make("p", "bad", `${stuck.bucket}/${stuck.key}: ${stuck.reason}`)),
    make("p", "note", `Rebuilt ${bytes(repair.rebuilt_bytes)} and moved ` +
      `${bytes(repair.moved_bytes)}, with ${bytes(repair.network_bytes)} of traffic.`));
  if (hold) lines.push(make("p", "warn", `Deletion is on hold: ${hold}`));
  byId("repair").replaceChildren(...lines);
}

/** @param {Status} status */
export function showStatus(status) {
  showHealth(status);
  showRacks(status.nodes);
  showMargins(status);
  showRepair(status);
}
