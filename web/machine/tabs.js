// The side panel's tabs. Only the open one loads, as looking inside an old step costs a replay.
import { fill, h } from '../lib/dom.js';
import { loader } from '../lib/notice.js';
import { recall, remember } from '../lib/place.js';

/** @import { Child } from '../lib/dom.js' */

/**
 * @typedef {object} Tab
 * @property {string} label
 * @property {() => Promise<Child[]>} render
 * @property {(panel: HTMLElement) => void} [rendered]
 */

export class Tabs {
  #panel = h('div', { class: 'panel', role: 'tabpanel' });
  /** @type {Map<string, HTMLElement>} */
  #buttons = new Map();
  #open;

  /**
   * @param {AbortSignal} signal
   * @param {Record<string, Tab>} tabs by their names in the URL
   */
  constructor(signal, tabs) {
    const names = Object.keys(tabs);
    this.#open = names.find((name) => name === recall('tab')) ?? names[0];
    this.refresh = loader(signal, async () => {
      const open = this.#open;
      const content = await tabs[open].render();
      if (open !== this.#open) return;
      fill(this.#panel, content);
      tabs[open].rendered?.(this.#panel);
    });
    names.forEach((name, i) => {
      const keydown = (/** @type {KeyboardEvent} */ { key }) => {
        const next = names[i + ({ ArrowLeft: -1, ArrowRight: 1 }[key] ?? NaN)];
        if (next) this.open(next);
        this.#buttons.get(next)?.focus();
      };
      const click = () => this.open(name);
      this.#buttons.set(name, h('button', { role: 'tab', click, keydown }, tabs[name].label));
    });
    this.element = h('div', { class: 'tabs' },
      h('div', { role: 'tablist' }, [...this.#buttons.values()]), this.#panel);
    this.#markOpen();
  }

  /** @param {string} name */
  open(name) {
    if (name !== this.#open) fill(this.#panel);
    this.#open = name;
    remember({ tab: name });
    this.#markOpen();
    this.refresh();
  }

  #markOpen() {
    for (const [name, tab] of this.#buttons) {
      tab.setAttribute('aria-selected', String(name === this.#open));
      tab.tabIndex = name === this.#open ? 0 : -1;
      if (name === this.#open) this.#panel.setAttribute('aria-label', tab.textContent ?? '');
    }
  }
}
