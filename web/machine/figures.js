// The headline figures of the step shown.
import { fill, h } from '../lib/dom.js';
import { bytes, percent, plural, unitName } from '../lib/format.js';

/** @import { Sample } from '../types.js' */

const FRAGMENTATION_HELP = 'The share of free pages that lie in blocks too small for a large request';

/**
 * @param {string} name
 * @param {string} value
 * @param {string} detail
 * @param {string} [help]
 */
export function figure(name, value, detail, help) {
  return h('div', { title: help },
    h('dt', {}, name), h('dd', {}, h('b', {}, value), ' ', h('span', {}, detail)));
}

/**
 * @param {HTMLElement} list
 * @param {Sample} sample
 * @param {number} pageSize
 */
export function showFigures(list, sample, pageSize) {
  const amount = (/** @type {string} */ name, /** @type {number} */ pages) => (
    figure(name, bytes(pages * pageSize), plural(pages, unitName(pageSize))));
  const pieces = plural(sample.free_blocks, 'free block');
  fill(list,
    amount('Used', sample.used_pages),
    amount('Free', sample.free_pages),
    amount('Largest free block', sample.largest_free),
    figure('Fragmentation', percent(sample.fragmentation), pieces, FRAGMENTATION_HELP),
    amount('Total', sample.used_pages + sample.free_pages));
}
