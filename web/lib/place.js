// The URL's fragment, which holds the view: `#view=map&machine=demo&step=12&row=64&at=4096`.
import { queryString } from './api.js';

/** @import { Query } from './api.js' */

/** Browsers refuse to rewrite the URL much more often. */
const WRITE_MS = 350;

/** @type {Query} */
let place = {};
let written = '';
let resting = false;

/** @param {Query} target */
export const href = (target) => `#${queryString(target)}`;

/** @param {Query} target a new entry in the browser's history */
export function go(target) {
  location.hash = href(target);
}

/** Reads the URL after a navigation. */
export function arrive() {
  written = location.hash;
  const fields = Object.fromEntries(new URLSearchParams(written.slice(1)));
  place = fields;
  return fields;
}

/** @param {string} key */
export const recall = (key) => place[key];

/** @param {string} key gives undefined unless it holds a whole number */
export function recallNumber(key) {
  const value = Number(place[key] === '' ? NaN : place[key]);
  return Number.isSafeInteger(value) && value >= 0 ? value : undefined;
}

function write() {
  const navigated = location.hash !== written;
  if (resting || navigated || queryString(place) === written.slice(1)) return;
  history.replaceState(null, '', href(place));
  written = location.hash;
  resting = true;
  setTimeout(() => {
    resting = false;
    write();
  }, WRITE_MS);
}

/** @param {Query} changes amend the current entry; undefined removes a key */
export function remember(changes) {
  Object.assign(place, changes);
  queueMicrotask(write);
}
