// Building elements and calling the API. Strings only ever become text nodes,
// so no name can be taken for markup.

/** @typedef {Node | string} Child */

/**
 * Bytes of a key that are not UTF-8 arrive as lone surrogates. They and control
 * characters are shown as `octo` shows them.
 * @param {Child} child
 */
function printable(child) {
  if (typeof child !== "string") return child;
  return child.replace(/[\p{Cc}\udc80-\udcff]/gu,
    (odd) => `\\x${(odd.charCodeAt(0) & 0xff).toString(16).padStart(2, "0")}`);
}

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {string} className
 * @param {...Child} children
 */
export function make(tag, className, ...children) {
  const element = document.createElement(tag);
  element.className = className;
  element.append(...children.map(printable));
  return element;
}

/**
 * @param {string} className
 * @param {() => unknown} action
 * @param {...Child} children
 */
export function button(className, action, ...children) {
  const element = make("button", className, ...children);
  element.addEventListener("click", action);
  return element;
}

/** @param {string} id */
export function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/**
 * Fills an element, unless it looks like that already: replacing its children
 * would close their tooltips and drop the text that was selected.
 * @param {string} id
 * @param {...Node} children
 */
export function show(id, ...children) {
  const old = byId(id).childNodes;
  if (old.length === children.length && children.every((child, i) => child.isEqualNode(old[i]))) return;
  byId(id).replaceChildren(...children);
}

/** @param {string} id */
export function field(id) {
  return /** @type {HTMLInputElement} */ (byId(id));
}

/**
 * @param {number} share From 0 to 1.
 * @param {string} tone
 */
export function bar(share, tone) {
  const filled = make("div", "");
  filled.style.width = `${100 * Math.min(1, share || 0)}%`;
  return make("div", `bar ${tone}`, filled);
}

/**
 * A labelled bar.
 * @param {string} label
 * @param {string} value
 * @param {number} share
 * @param {string} tone
 */
export function measure(label, value, share, tone) {
  const caption = make("div", "pair", make("span", "", label), make("b", "", value));
  return make("div", "measure", caption, bar(share, tone));
}

/** @param {number} count */
export function bytes(count) {
  const power = Math.min(5, Math.floor(Math.log2(count || 1) / 10));
  if (power === 0) return `${count} B`;
  const scaled = count / 1024 ** power;
  return `${scaled.toFixed(scaled < 100 ? 1 : 0)} ${" KMGTP"[power]}iB`;
}

/** @param {number} seconds */
export function duration(seconds) {
  if (seconds < 90) return `${seconds.toFixed(seconds < 10 ? 1 : 0)} s`;
  if (seconds < 5400) return `${Math.round(seconds / 60)} min`;
  return `${(seconds / 3600).toFixed(1)} h`;
}

/**
 * @param {number} count
 * @param {string} noun
 */
export function counted(count, noun) {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}

/** @param {string} id */
export function shortId(id) {
  return id.slice(0, 6);
}

/**
 * Percent-encodes text, turning lone surrogates back into bytes.
 * @param {string} text
 */
function encode(text) {
  return Array.from(text, (character) => {
    const code = character.charCodeAt(0);
    const stray = code >= 0xdc80 && code <= 0xdcff;
    return stray ? `%${(code & 0xff).toString(16)}` : encodeURIComponent(character);
  }).join("");
}

export class ApiError extends Error {
  /**
   * @param {number} status
   * @param {string} message
   */
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

/** @param {unknown} error */
export function messageOf(error) {
  return error instanceof ApiError ? error.message : "The coordinator does not answer.";
}

/**
 * @param {string} name
 * @param {Record<string, string>} parameters
 * @param {string} method
 * @returns {Promise<any>}
 */
export async function api(name, parameters = {}, method = "GET") {
  const query = Object.entries(parameters)
    .map(([key, value]) => `${key}=${encode(value)}`)
    .join("&");
  const deadline = new AbortController();
  setTimeout(() => deadline.abort(), 10000);
  const response = await fetch(`api/${name}?${query}`, {
    method,
    headers: {
      "X-Octo-Console": "1",
      Authorization: `Bearer ${sessionStorage.getItem("key") ?? ""}`,
    },
    signal: deadline.signal,
  });
  const body = await response.json();
  if (!response.ok) throw new ApiError(response.status, body.error);
  return body;
}
