// What lies under the pointer: the block, its owner and its decoded memdesc.
import { get } from '../lib/api.js';
import { facts, fill, h, styled } from '../lib/dom.js';
import { clamp } from '../lib/format.js';
import { loader } from '../lib/notice.js';
import { memdescFacts, runFacts, runTitle } from './describe.js';

/** @import { Page } from '../types.js' */
/** @import { MapView } from './view.js' */

const OFFSET_PX = 16;

export class Tooltip {
  element = h('div', { class: 'tooltip', role: 'tooltip', hidden: true });
  /** @type {number | undefined} the page that it tells of */
  described;
  /** @type {number | undefined} the page under the pointer */
  #pfn;
  #pointer = { clientX: 0, clientY: 0 };
  #map;
  #load;

  /**
   * @param {AbortSignal} signal
   * @param {MapView} map
   */
  constructor(signal, map) {
    this.#map = map;
    this.#load = loader(signal, () => this.#fetch());
  }

  /**
   * @param {number | undefined} pfn
   * @param {MouseEvent} event
   */
  point(pfn, event) {
    this.#pointer = event;
    this.#position();
    if (pfn === undefined) this.hide();
    else if (pfn !== this.#pfn) this.#load();
    this.#pfn = pfn;
  }

  hide() {
    if (this.#pfn !== undefined) this.#map.mark({ hovered: [] });
    this.#pfn = this.described = undefined;
    this.element.hidden = true;
  }

  async #fetch() {
    const { machine, step } = this.#map;
    if (this.#pfn === undefined) return;
    const pfn = await this.#map.usedNear(this.#pfn);
    /** @type {Page} */
    const { runs, inspect } = await get(['machines', machine.id, 'pages', pfn], { step });
    if (this.#pfn === undefined) return;
    this.described = pfn;
    fill(this.element,
      runs.flatMap((run) => [runTitle(run, machine), facts(runFacts(run, machine))]),
      inspect && facts(memdescFacts(inspect)));
    this.element.hidden = !runs.length;
    this.#position();
    this.#map.mark({ hovered: runs });
  }

  #position() {
    const { clientX, clientY } = this.#pointer;
    const { offsetWidth, offsetHeight } = this.element;
    const fitsRight = clientX + OFFSET_PX + offsetWidth < innerWidth;
    styled(this.element, {
      x: `${Math.max(0, fitsRight ? clientX + OFFSET_PX : clientX - OFFSET_PX - offsetWidth)}px`,
      y: `${clamp(clientY + OFFSET_PX, 0, innerHeight - offsetHeight - 4)}px`,
    });
  }
}
