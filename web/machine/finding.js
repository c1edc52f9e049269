// What a finding adds to its machine's page: a banner that says what broke, and its files.
import { get, url } from '../lib/api.js';
import { button, h } from '../lib/dom.js';
import { count } from '../lib/format.js';

/** @import { Finding } from '../types.js' */
/** @import { Tab } from './tabs.js' */

/** The files that are text, with their titles and the names to save them under. */
const FILES = [
  ['report', 'Report', 'report.txt'],
  ['script', 'Script', 'finding.ops'],
  ['repro', 'Standalone reproducer', 'repro.c'],
  ['stack', 'Stack', 'stack.txt'],
];

/**
 * @param {Finding} finding
 * @param {() => void} showFailure
 */
export function findingBanner({ invariant, message, target, step, ops }, showFailure) {
  return h('section', { class: 'card finding', 'aria-label': 'Finding' },
    h('h2', {}, h('code', { class: 'badge failed' }, invariant), target),
    h('p', {}, message),
    button(`Go to the failing op, ${count(step)} of ${count(ops)}`, showFailure, { class: 'link' }));
}

/**
 * @param {Finding} finding
 * @returns {Tab}
 */
export function reportTab({ id, files }) {
  /** @type {HTMLElement[] | undefined} */
  let sections;
  const section = async (/** @type {string[]} */ [name, title, download]) => {
    const path = ['findings', id, 'files', name];
    return h('section', {},
      h('h4', {}, title, h('a', { href: url(path), download }, download)),
      h('pre', { tabindex: 0 }, await get(path)));
  };
  return {
    label: 'Report',
    async render() {
      sections ??= await Promise.all(FILES.filter(([name]) => files.includes(name)).map(section));
      return sections;
    },
  };
}
