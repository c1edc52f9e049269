// Where the memory went: one bar of all of it, and a legend with each kind's share.
import { fill, h, styled } from '../lib/dom.js';
import { bytes, extent } from '../lib/format.js';
import { KINDS, kindLabel, swatch } from './palette.js';

/** @import { Machine } from '../types.js' */

/**
 * @param {string} name
 * @param {string} label
 */
const mark = (name, label) => h('li', {}, h('i', { class: `swatch ${name}` }), label);

export class Legend {
  #bar = h('div', { class: 'shares' });
  #list = h('ul', { 'aria-label': 'Legend' });
  element = h('div', { class: 'legend' }, this.#bar, this.#list);
  /** @type {Map<string, { item: HTMLElement, amount: HTMLElement }>} */
  #entries = new Map();

  /**
   * @param {(kind: string | null) => void} singleOut hears of the kind that is pointed at
   * @param {Machine} machine
   */
  constructor(singleOut, { snapshot, finding, page_size: pageSize }) {
    for (const [kind, { help }] of Object.entries(KINDS)) {
      const [on, off] = [() => singleOut(kind), () => singleOut(null)];
      const amount = h('span', { class: 'muted' });
      const listeners = { pointerenter: on, focus: on, pointerleave: off, blur: off };
      const item = h('li', { tabindex: 0, title: help, hidden: true, ...listeners },
        swatch(kind), kindLabel(kind, pageSize), ' ', amount);
      this.#entries.set(kind, { item, amount });
      this.#list.append(item);
    }
    if (!snapshot) this.#list.append(mark('changed', 'Changed by this op'));
    if (finding) this.#list.append(mark('fault', 'At fault'), mark('overlap', 'Overlap'));
  }

  /**
   * A kind stays listed once seen, so that the legend does not jump about while scrubbing.
   * @param {Record<string, number>} kinds pages of each
   */
  list(kinds) {
    for (const [kind, { item }] of this.#entries) item.hidden &&= !kinds[kind] && kind !== 'free';
  }

  /**
   * Lists the kinds with their amounts.
   * @param {Record<string, number>} kinds
   * @param {number} pageSize
   */
  show(kinds, pageSize) {
    this.list(kinds);
    for (const [kind, { amount }] of this.#entries) {
      amount.textContent = bytes((kinds[kind] ?? 0) * pageSize);
    }
    const present = Object.keys(KINDS).filter((kind) => kinds[kind]);
    const total = present.reduce((sum, kind) => sum + kinds[kind], 0);
    fill(this.#bar, present.map((kind) => {
      const share = styled(swatch(kind), { share: (kinds[kind] / total) * 1000 });
      share.title = `${kindLabel(kind, pageSize)}: ${extent(kinds[kind], pageSize)}`;
      return share;
    }));
  }
}
