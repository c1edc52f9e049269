// What a finding adds to its machine's page: the memory to draw, a banner that says what broke,
// and its files.
import { get, url } from '../lib/api.js';
import { button, h } from '../lib/dom.js';
import { count } from '../lib/format.js';
import { union } from '../map/range.js';

/** @import { Finding, Machine, Range, Run, Span, Step } from '../types.js' */
/** @import { Tab } from './tabs.js' */

/** The files that are text, with their titles and the names to save them under. */
const FILES = [
  ['report', 'Report', 'report.txt'],
  ['script', 'Script', 'finding.ops'],
  ['repro', 'Standalone reproducer', 'repro.c'],
  ['stack', 'Stack', 'stack.txt'],
];

/**
 * @param {Range[]} ranges
 * @param {string} title
 */
const spansOver = (ranges, title) => union(ranges).map((range) => ({ ...range, title }));

/**
 * A plug-in's arena as it was last, and the stretches outside it that it or a block has touched.
 * @param {Machine} machine
 * @param {NonNullable<Machine['finding']>} finding
 */
async function arenaSpans({ id }, { origin, marks }) {
  /** @type {[{ runs: Run[] }, { steps: Step[] }]} */
  const [{ runs }, { steps }] = await Promise.all([
    get(['machines', id, 'map'], { step: 0 }),
    get(['machines', id, 'steps'], { limit: 1000, changes: 0 }),
  ]);
  const resizes = steps.flatMap(({ result }) => (result?.ok && result.arena ? [result.arena] : []));
  const sizes = [...runs.filter((run) => run.state === 'free').map((run) => run.pages), ...resizes];
  const pages = sizes.at(-1) ?? 1;
  const former = { pfn: origin + pages, pages: Math.max(pages, ...sizes) - pages };
  // A wild block may be gigabytes long; its start is enough.
  const most = Math.max(64, Math.ceil(pages / 4));
  const within = (/** @type {number} */ from, /** @type {number} */ to) => marks
    .map((mark) => [Math.max(mark.pfn, from), Math.min(mark.pfn + mark.pages, to)])
    .filter(([start, end]) => start < end)
    .map(([start, end]) => ({ pfn: start, pages: Math.min(end - start, most) }));
  const past = [...within(origin + pages, Infinity), former].filter((range) => range.pages);
  return [
    ...spansOver(within(0, origin), 'Before the arena'),
    { pfn: origin, pages, title: 'Arena' },
    ...spansOver(past, 'Past the end of the arena'),
  ];
}

/**
 * A recording holds no spans, so they are worked out from its runs.
 * @param {Machine} machine
 * @returns {Promise<Span[]>}
 */
export async function spansOf(machine) {
  const { id, finding, page_size: pageSize, spans } = machine;
  if (!finding || spans.length) return spans;
  if (pageSize === 1) return arenaSpans(machine, finding);
  /** @type {{ runs: Run[] }} */
  const { runs } = await get(['machines', id, 'map'], { step: finding.step, limit: 100000 });
  const present = [...runs.filter((run) => run.state !== 'absent'), ...finding.marks];
  return spansOver(present.length ? present : [{ pfn: 0, pages: 1 }], 'Memory');
}

/**
 * @param {Finding} finding
 * @param {() => void} showFailure
 */
export function findingBanner({ invariant, message, target, step }, showFailure) {
  return h('section', { class: 'card finding', 'aria-label': 'Finding' },
    h('h2', {}, h('code', { class: 'badge failed' }, invariant), target),
    h('p', {}, message),
    button(`Go to the failing op, step ${count(step)}`, showFailure, { class: 'link' }));
}

/**
 * @param {Finding} finding
 * @returns {Tab}
 */
export function reportTab({ id, files }) {
  /** @type {HTMLElement[] | undefined} */
  let sections;
  const section = async (/** @type {string[]} */ [name, title, download]) => {
    const path = ['findings', id, 'files', name];
    return h('section', {},
      h('h4', {}, title, h('a', { href: url(path), download }, download)),
      h('pre', {}, await get(path)));
  };
  return {
    label: 'Report',
    async render() {
      sections ??= await Promise.all(FILES.filter(([name]) => files.includes(name)).map(section));
      return sections;
    },
  };
}
