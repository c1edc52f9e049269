// The three plots of a history, one above the other, with a cursor and the figures at that step.
import { get } from '../lib/api.js';
import { h, styled } from '../lib/dom.js';
import { bytes, percent } from '../lib/format.js';
import { Plot } from './plot.js';

/** @import { Machine, Sample, Series } from '../types.js' */

const POINTS = 1000;

/**
 * A plot's scale reaches `least` even if its line does not, so that 2% does not look like a crisis.
 * @type {{ key: keyof Sample, label: string, hue: string, least: number }[]}
 */
const LANES = [
  { key: 'used_pages', label: 'Used', hue: 'misc', least: 1 },
  { key: 'largest_free', label: 'Largest free', hue: 'file', least: 1 },
  { key: 'fragmentation', label: 'Fragmentation', hue: 'slab', least: 25 },
];

/**
 * @param {string} id
 * @returns {Promise<Series>}
 */
export const fetchSeries = (id) => get(['machines', id, 'series'], { points: POINTS });

export class Lanes {
  #pageSize;
  #lanes;

  /**
   * @param {AbortSignal} signal
   * @param {Machine} machine
   */
  constructor(signal, machine) {
    this.#pageSize = machine.page_size;
    this.#lanes = LANES.map((lane) => (
      { ...lane, plot: new Plot(signal, `${lane.label} by step`), value: h('b') }));
    /** Holds the plots, and whatever should lie over them. */
    this.track = h('div', { class: 'track' }, this.#lanes.map(({ plot }) => plot.element));
    const names = this.#lanes.map(({ label, value }) => h('div', {}, h('span', {}, label), value));
    this.element = h('div', { class: 'lanes' }, h('div', { class: 'names' }, names), this.track);
  }

  /**
   * @param {Series} series
   * @param {Series[]} [peers] are drawn elsewhere to the same scale
   */
  plot(series, peers = [series]) {
    const refusals = series.steps.filter((_, i) => series.refused[i]);
    for (const { key, hue, least, plot } of this.#lanes) {
      const peak = Math.max(least, ...peers.flatMap((peer) => peer[key]));
      const alarms = key === 'used_pages' ? refusals : [];
      plot.show({ xs: series.steps, ys: series[key], hue, alarms }, series.step, peak);
    }
  }

  /**
   * @param {number} step
   * @param {number} last
   */
  point(step, last) {
    styled(this.track, { at: last ? step / last : 1 });
  }

  /** @param {Sample} sample */
  label(sample) {
    for (const { key, value } of this.#lanes) {
      const figure = sample[key];
      value.textContent = key === 'fragmentation' ? percent(figure) : bytes(figure * this.#pageSize);
    }
  }
}
