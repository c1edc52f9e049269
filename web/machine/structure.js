// The Structure tab: what each allocator keeps, with every block a link onto the map.
import { get } from '../lib/api.js';
import { h, meter, muted, note, styled, table } from '../lib/dom.js';
import { bytes, count, plural } from '../lib/format.js';
import { zoneTitle } from '../map/layout.js';

/** @import { Child } from '../lib/dom.js' */
/** @import { Filled, Machine, Structure } from '../types.js' */
/** @import { MachinePage } from './page.js' */
/** @import { Tab } from './tabs.js' */

const LINKS_IN_CELL = 2;
const BITMAP_COLUMNS = 64;

/**
 * @param {HTMLElement[]} links
 * @param {number} total of which these are the first
 */
function chain(links, total) {
  return h('span', { class: 'chain' }, links, total > links.length && muted('…'));
}

/**
 * @param {Machine} machine
 * @param {number[]} counts of free blocks, by order
 * @param {(order: number) => Child} [head]
 */
export function ordersTable(machine, counts, head) {
  const most = Math.max(1, ...counts);
  const rows = counts.map((blocks, order) => [
    String(order), bytes(machine.page_size * 2 ** order), count(blocks), meter(blocks / most),
    head?.(order),
  ]).filter((_, order) => counts[order]);
  return table(['Order', 'Size', 'Blocks', '', head ? 'Next out' : ''], rows);
}

/**
 * @param {MachinePage} page
 * @param {Structure['zones'][number]} zone
 */
function zoneView(page, zone) {
  const { bins, list = [], groups = 0, start_pfn: start } = zone;
  const title = h('h4', {}, zoneTitle(zone), note(`${plural(zone.free_pages, 'page')} free`));
  if (bins) {
    const head = (/** @type {number} */ order) => (
      chain(bins[order].blocks.slice(0, LINKS_IN_CELL).map((pfn) => page.link(pfn)), bins[order].count));
    return [title, ordersTable(page.machine, bins.map((bin) => bin.count), head)];
  }
  const links = list.map(({ pfn, pages }) => (
    h('span', { class: pfn === start ? 'group start' : 'group' }, page.link(pfn), ` ×${count(pages)}`)));
  return [
    title,
    h('p', {}, 'Start page ', typeof start === 'number' ? page.link(start) : 'none',
      `. ${plural(groups, 'free group')}, as searched:`),
    chain(links, groups),
  ];
}

/**
 * @param {MachinePage} page
 * @param {Filled[]} list
 * @param {number} total
 */
function firstOf(page, list, total = list.length) {
  return chain(list.slice(0, 1).map(({ pfn }) => page.link(pfn)), total);
}

/**
 * @param {MachinePage} page
 * @param {Structure['caches']} caches
 */
function slabView(page, caches) {
  return [table(['Cache', 'Slabs', 'Objects', '', 'Partial'], caches.map((cache) => [
    h('span', { title: `${plural(cache.object_size, 'byte')} each` }, cache.name),
    count(cache.slabs), count(cache.objects_used),
    meter(cache.objects_used / (cache.slabs * cache.objects_per_slab)), firstOf(page, cache.partial),
  ]))];
}

/**
 * @param {MachinePage} page
 * @param {Structure['pools'][number]} pool
 */
function poolView(page, { name, pages, objects, classes }) {
  return [
    h('h4', {}, name, note(`${plural(objects, 'object')} in ${plural(pages, 'page')}`)),
    table(['Class', 'Bytes', 'Pages', 'Objects', '', 'Zspage'], classes.map((row) => [
      String(row.class), count(row.size),
      h('span', { title: `Compaction could free ${count(row.freeable)}` },
        count(row.zspages * row.pages_per_zspage)),
      count(row.objects_used), meter(row.objects_used / (row.zspages * row.objects_per_zspage)),
      firstOf(page, row.list, row.zspages),
    ])),
  ];
}

/**
 * @param {MachinePage} page
 * @param {Structure['bootmem'][number]} node
 */
function bitmapView(page, { node, pfn, pages, free_pages: free, cell_pages: cellPages, cells }) {
  const bitmap = h('div', { class: 'bitmap', role: 'img', 'aria-label': `Bitmap of node ${node}` },
    cells.map((freePages, i) => {
      const held = Math.min(cellPages, pages - i * cellPages);
      const title = `pfn ${pfn + i * cellPages}: ${count(held - freePages)} of ${count(held)} reserved`;
      const cell = h('i', { title, click: () => page.pick(pfn + i * cellPages) });
      // One reserved page in a large cell must still show.
      return freePages < held ? styled(cell, { share: `${100 - (60 * freePages) / held}%` }) : cell;
    }));
  return [
    h('h4', {}, `Node ${node}`,
      note(`${count(pages - free)} reserved · ${plural(cellPages, 'page')} a cell`)),
    styled(bitmap, { columns: BITMAP_COLUMNS }),
  ];
}

/**
 * @param {MachinePage} page
 * @returns {Tab}
 */
export function structureTab(page) {
  /** Sections stay as the user left them when the step changes. @type {Set<string>} */
  const closed = new Set();

  /**
   * @param {string} title
   * @param {Child[]} content
   */
  function section(title, content) {
    const toggle = () => (details.open ? closed.delete(title) : closed.add(title));
    const details = h('details', { open: !closed.has(title), toggle },
      h('summary', { 'data-key': title }, title), content.length ? content : note('None in use.'));
    return details;
  }

  return {
    label: 'Structure',
    async render() {
      const { machine, transport: { step } } = page;
      /** @type {Structure} */
      const structure = await get(['machines', machine.id, 'structure'], { step });
      const { booted, bootmem, zones, caches, pools } = structure;
      const bitmaps = section('Bootmem bitmap', bootmem.flatMap((node) => bitmapView(page, node)));
      if (!booted) return [bitmaps, note('The page allocator takes over at boot.')];
      return [
        section(machine.allocator === 'np2' ? 'np2 list' : 'Buddy bins',
          zones.flatMap((zone) => zoneView(page, zone))),
        section('Slab caches', caches.length ? slabView(page, caches) : []),
        section('zsmalloc classes',
          pools.filter((pool) => pool.pages).flatMap((pool) => poolView(page, pool))),
        bitmaps,
      ];
    },
  };
}
