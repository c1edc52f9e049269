// One campaign at a glance: its state, its figures, and coverage and speed over time.
import { get, post } from '../lib/api.js';
import { button, fill, h, muted } from '../lib/dom.js';
import { count, duration, plural, roughly } from '../lib/format.js';
import { attempt } from '../lib/notice.js';
import { figure } from '../machine/figures.js';
import { Plot } from '../timeline/plot.js';

/** @import { Campaign, Progress } from '../types.js' */

const LIVE_STATES = ['building', 'queued', 'running'];
const POINTS = 400;

/** @type {{ key: keyof Progress, label: string, hue: string }[]} */
const CHARTS = [
  { key: 'coverage', label: 'Coverage', hue: 'file' },
  { key: 'ops_per_second', label: 'Checked ops a second', hue: 'misc' },
];

export class CampaignCard {
  #title = h('div', { class: 'row' });
  #error = h('pre', { class: 'refused', hidden: true });
  #figures = h('dl', { class: 'figures' });
  #charts;
  #shown = '';

  /**
   * @param {AbortSignal} signal
   * @param {Campaign} campaign
   */
  constructor(signal, { id, target }) {
    const stop = () => attempt('Could not stop', () => post(['campaigns', id, 'stop']));
    this.stop = button('Stop', stop);
    this.#charts = CHARTS.map((chart) => (
      { ...chart, plot: new Plot(signal, `${chart.label} over time`), peak: h('span'), end: h('span') }));
    this.element = h('section', { class: 'card campaign', 'aria-label': `Campaign ${target}` },
      h('div', { class: 'row spread' }, this.#title, this.stop), this.#error, this.#figures,
      h('div', { class: 'charts' }, this.#charts.map(({ label, plot, peak, end }) => h('figure', {},
        h('figcaption', { class: 'row spread' }, h('b', {}, label), peak),
        plot.element,
        h('div', { class: 'row spread' }, '0 s', end)))));
  }

  /** @param {Campaign} campaign from the list, without its series */
  async show(campaign) {
    const shown = JSON.stringify(campaign);
    if (shown === this.#shown) return;
    const { id, target, state, engine, jobs, workers, error, seconds, findings } = campaign;
    const crew = workers ? plural(workers, 'worker') : plural(jobs, 'job');
    fill(this.#title, h('h2', {}, target), h('span', { class: `badge ${state}` }, state),
      muted(`${engine} · ${crew} · ${duration(seconds)}`));
    this.stop.hidden = !LIVE_STATES.includes(state);
    this.#error.hidden = !error;
    this.#error.textContent = error ?? '';
    fill(this.#figures,
      figure('Findings', count(findings), ''),
      figure('Coverage', count(campaign.coverage), 'edges'),
      figure('Last new coverage', duration(campaign.seconds_since_coverage), 'ago'),
      figure('Speed', roughly(campaign.ops_per_second), 'ops/s'),
      figure('Runs', roughly(campaign.execs), `${count(campaign.corpus)} kept`));

    /** @type {Campaign} */
    const { series } = await get(['campaigns', id], { points: POINTS });
    const xs = series.map((point) => point.seconds);
    const alarms = xs.filter((_, i) => series[i].findings > (series[i - 1]?.findings ?? 0));
    for (const { key, hue, plot, peak, end } of this.#charts) {
      const ys = series.map((point) => point[key]);
      const top = Math.max(0, ...ys);
      plot.show({ xs, ys, hue, alarms, sloped: true }, xs.at(-1) ?? 0, top);
      peak.textContent = `up to ${roughly(top)}`;
      end.textContent = duration(xs.at(-1) ?? 0);
    }
    this.#shown = shown;
  }
}
