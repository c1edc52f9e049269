// Puts a block and a page into words, for the tooltip and the inspector alike.
import { h } from '../lib/dom.js';
import { extent, hex, words } from '../lib/format.js';
import { KINDS, kindOf, swatch } from './palette.js';

/** @import { Child } from '../lib/dom.js' */
/** @import { Result, Run } from '../types.js' */

/** What a result says of the op itself, or what the block's own facts say already. */
const NOT_DECODING = ['step', 'op', 'ok', 'id', 'pfn', 'pages', 'addr'];

/** @param {Run} run */
export function runTitle(run) {
  if (run.state === 'absent') return h('h3', {}, 'No memory here');
  const kind = kindOf(run);
  return h('h3', {}, swatch(kind), KINDS[kind].label, run.id && h('code', {}, run.id));
}

/**
 * @param {Run} run
 * @param {number} pageSize
 * @returns {[string, Child][]}
 */
export function runFacts({ pfn, pages }, pageSize) {
  return [
    ['size', extent(pages, pageSize)],
    ['address', `${hex(pfn * pageSize)} – ${hex((pfn + pages) * pageSize - 1)}`],
    [pageSize === 1 ? 'offset' : 'pfn', pages > 1 ? `${pfn} – ${pfn + pages - 1}` : String(pfn)],
  ];
}

/**
 * Every field of `page.inspect`, so that new ones show without a change here.
 * @param {Result} inspect
 * @returns {[string, Child][]}
 */
export function memdescFacts(inspect) {
  return Object.entries(inspect)
    .filter(([name]) => !NOT_DECODING.includes(name))
    .map(([name, value]) => [words(name), String(value)]);
}
