// The Summary tab of a kernel's snapshot: its pages by kind, and its free blocks by order.
import { get } from '../lib/api.js';
import { h, meter, table } from '../lib/dom.js';
import { bytes, count, words } from '../lib/format.js';
import { ordersTable } from './structure.js';

/** @import { Machine } from '../types.js' */
/** @import { Tab } from './tabs.js' */

/**
 * @param {Machine} machine
 * @returns {Tab}
 */
export function summaryTab(machine) {
  return {
    label: 'Summary',
    async render() {
      /** @type {Required<Machine>} fetched anew, as the running kernel's changes */
      const { snapshot, total_pages: total } = await get(['machines', machine.id]);
      const rows = Object.entries(snapshot.pages)
        .filter(([, pages]) => pages)
        .sort((a, b) => b[1] - a[1])
        .map(([kind, pages]) => (
          [words(kind), bytes(pages * machine.page_size), count(pages), meter(pages / total)]));
      return [
        h('section', {}, h('h3', {}, 'Pages by kind'), table(['Kind', 'Size', 'Pages', ''], rows)),
        h('section', {}, h('h3', {}, 'Free blocks by order'), ordersTable(machine, snapshot.free_blocks)),
      ];
    },
  };
}
