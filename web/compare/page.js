// One workload on every allocator: a table of the outcome, then maps and plots on one timeline.
import { ApiError, get, post } from '../lib/api.js';
import { button, fill, h, note, placeholder, table } from '../lib/dom.js';
import { bytes, count, percent, plural } from '../lib/format.js';
import { loader } from '../lib/notice.js';
import { href } from '../lib/place.js';
import { describeResult } from '../machine/result.js';
import { zoomButtons } from '../map/gestures.js';
import { Legend } from '../map/legend.js';
import { fetchTotals } from '../map/picture.js';
import { MapView } from '../map/view.js';
import { Viewport } from '../map/viewport.js';
import { Lanes, fetchSeries } from '../timeline/lanes.js';
import { Transport } from '../timeline/transport.js';

/** @import { Comparison, Machine, Variant, View } from '../types.js' */

/**
 * In every column, less is better.
 * @type {[heading: string, value: (variant: Variant) => number | null,
 *   format: (value: number, pageSize: number) => string][]}
 */
const COLUMNS = [
  ['Failed allocations', (variant) => variant.failed_allocs, count],
  ['Peak pages', (variant) => variant.peak_pages, count],
  ['Rounding waste', (variant) => variant.waste_percent, percent],
  ['Mean fragmentation', (variant) => variant.fragmentation, percent],
  ['Time an op', (variant) => variant.ns_per_op, (ns) => `${count(ns)} ns`],
  ['Smallest memory', (variant) => variant.min_pages, (pages, pageSize) => bytes(pages * pageSize)],
];

/**
 * @param {Comparison} reply
 * @param {number} pageSize
 */
function outcomeTable({ comparison: { variants }, machines }, pageSize) {
  const rows = variants.map((variant, i) => [
    h('a', { href: href({ machine: machines[i] }) }, variant.name),
    ...COLUMNS.map(([, valueOf, format]) => {
      const text = (/** @type {number} */ figure) => (
        figure < Infinity ? format(figure, pageSize) : 'none found');
      const values = variants.map((other) => valueOf(other) ?? Infinity);
      const value = values[i];
      const best = text(value) === text(Math.min(...values)) && text(value) !== text(Math.max(...values));
      return h(best ? 'mark' : 'span', {}, text(value));
    }),
  ]);
  return table(['Allocator', ...COLUMNS.map(([heading]) => heading)], rows);
}

/**
 * @param {AbortSignal} signal
 * @param {Comparison} reply
 */
async function sideBySide(signal, { comparison: { variants }, machines: ids }) {
  /** @type {Machine[]} */
  const machines = await Promise.all(ids.map((id) => get(['machines', id])));
  const series = await Promise.all(ids.map(fetchSeries));
  signal.throwIfAborted();
  const viewport = new Viewport(machines[0].spans);
  const transport = new Transport(signal, machines[0].step);
  const line = h('code', { class: 'caption' });

  const panes = machines.map((machine, i) => {
    const map = new MapView(signal, machine, viewport);
    const lanes = new Lanes(signal, machine);
    const caption = h('p', { class: 'caption' });
    lanes.plot(series[i], series);
    lanes.track.append(transport.slider());
    map.oneOfMany = true;
    map.picked = (pfn) => panes.forEach((pane) => pane.map.select(pfn));
    map.shown = (step) => {
      line.textContent = step?.line ?? '';
      fill(caption, step && describeResult(step.result));
    };
    const element = h('section', { class: 'card variant', 'aria-label': variants[i].name },
      h('div', { class: 'row' }, h('h2', {}, variants[i].name), caption), map.element, lanes.element);
    return { map, lanes, element };
  });

  const legend = new Legend((kind) => panes.forEach(({ map }) => map.mark({ kind })), machines[0]);
  const loadFigures = loader(signal, () => Promise.all(panes.map(async ({ lanes }, i) => {
    const { sample, kinds } = await fetchTotals(ids[i], transport.step);
    lanes.label(sample);
    legend.list(kinds);
  })));
  transport.moved = () => {
    for (const { map, lanes } of panes) {
      map.show(transport.step);
      lanes.point(transport.step, transport.last);
    }
    loadFigures();
  };
  transport.moved(false);
  return [
    h('div', { class: 'card shared' },
      h('div', { class: 'row' }, transport.element, line, zoomButtons(panes[0].map)), legend.element),
    h('div', { class: 'variants' }, panes.map((pane) => pane.element)),
  ];
}

/**
 * @param {AbortSignal} signal
 * @param {Machine} machine
 * @param {boolean} compared whether the server holds a comparison of it already
 * @returns {View}
 */
export function comparePage(signal, machine, compared) {
  if (machine.kind !== 'machine' || !machine.step) {
    const remedy = 'Allocate and free on a machine, or drop a script or a kmem trace here.';
    return { element: placeholder('Nothing to replay', remedy) };
  }
  const element = h('div', { class: 'compare' });
  const stale = h('p', { hidden: true }, 'The machine has moved on. ',
    button('Compare again', () => show(post), { class: 'link' }));
  let comparedStep = Infinity;
  let life = new AbortController();
  signal.addEventListener('abort', () => life.abort());

  /** @param {(path: string[]) => Promise<Comparison>} request */
  async function show(request) {
    life.abort();
    life = new AbortController();
    fill(element, placeholder('Comparing…', `Replaying ${plural(machine.step, 'op')} on every allocator.`));
    try {
      const reply = await request(['machines', machine.id, 'compare']);
      signal.throwIfAborted();
      comparedStep = reply.step;
      stale.hidden = machine.step <= comparedStep;
      const cut = reply.comparison.variants.some((variant) => !variant.search_finished);
      fill(element,
        h('section', { class: 'card' },
          h('h2', {}, `${plural(reply.step, 'op')} of ${machine.name || machine.id}, on every allocator`),
          stale, outcomeTable(reply, machine.page_size),
          cut && note('Time ran out, so a smaller memory may do.')),
        await sideBySide(life.signal, reply));
    } catch (error) {
      if (error instanceof ApiError) fill(element, placeholder('Could not compare', error.message));
      else if (!signal.aborted) throw error;
    }
  }

  show(compared ? get : post);
  return {
    element,
    update({ step }) {
      machine.step = step;
      stale.hidden = step <= comparedStep;
    },
  };
}
