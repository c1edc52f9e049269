// Starts campaigns, watches all of them, and lists their findings.
import { ApiError, get, post } from '../lib/api.js';
import { field, fill, form, h, muted, note, placeholder, select } from '../lib/dom.js';
import { plural } from '../lib/format.js';
import { attempt, dismiss, loader, notify } from '../lib/notice.js';
import { go } from '../lib/place.js';
import { CampaignCard } from './card.js';

/** @import { Campaign, Finding, View } from '../types.js' */

const POLL_MS = 1000;

/**
 * @param {{ targets: { name: string }[], engines: string[] }} offer
 * @param {() => void} started
 */
function startForm({ targets, engines }, started) {
  const target = select('Target', targets.map(({ name }) => name));
  const engine = select('Engine', engines);
  const seconds = h('input', { type: 'number', min: 1, value: 60, required: true });
  const jobs = h('input', { type: 'number', min: 1, value: 1, required: true });
  const start = () => attempt('Could not start the campaign', async () => {
    await post(['campaigns'], {
      target: target.value,
      engine: engine.value,
      seconds: seconds.valueAsNumber,
      jobs: jobs.valueAsNumber,
    });
    dismiss();
    started();
  });
  return form(start, 'card row start',
    field('Target', target), field('Engine', engine), field('Seconds', seconds), field('Jobs', jobs),
    h('button', { class: 'primary' }, 'Start campaign'));
}

/** @param {string} id of a finding; one in a parser has no map, so its report is shown instead */
async function open(id) {
  try {
    go({ machine: (await post(['findings', id, 'open'])).id });
  } catch (error) {
    if (!(error instanceof ApiError) || error.code !== 'unsupported') throw error;
    notify('info', error.message, await get(['findings', id, 'files', 'report']));
  }
}

/** @param {Finding} finding */
function findingItem({ id, invariant, message, target, ops, found, fixed }) {
  const click = () => attempt('Could not open the finding', () => open(id));
  const when = new Date(found * 1000).toLocaleString([], { dateStyle: 'medium', timeStyle: 'short' });
  return h('li', {}, h('button', { click, 'data-key': id },
    h('span', { class: 'row' },
      h('code', { class: fixed ? 'badge' : 'badge failed' }, invariant),
      fixed && h('span', { class: 'badge running' }, 'fixed')),
    h('span', {}, message),
    h('span', { class: 'row spread' },
      muted(`${target} · ${plural(ops, 'op')} · ${when}`),
      h('span', { class: 'link' }, 'Open →'))));
}

/**
 * @param {AbortSignal} signal
 * @returns {Promise<View>}
 */
export async function fuzzingPage(signal) {
  const offer = await get(['campaigns']);
  signal.throwIfAborted();
  const campaignList = h('div', { class: 'campaigns' });
  const findingList = h('ul');
  /** @type {Map<string, CampaignCard>} */
  const cards = new Map();
  let listed = '';

  /** @param {Campaign} campaign */
  function showCampaign(campaign) {
    let card = cards.get(campaign.id);
    if (!card) {
      card = new CampaignCard(signal, campaign);
      cards.set(campaign.id, card);
      campaignList.prepend(card.element);
    }
    return card.show(campaign);
  }

  const poll = loader(signal, async () => {
    /** @type {[{ campaigns: Campaign[] }, { findings: Finding[] }]} */
    const [{ campaigns }, { findings }] = await Promise.all([get(['campaigns']), get(['findings'])]);
    if (JSON.stringify(findings) !== listed) {
      listed = JSON.stringify(findings);
      fill(findingList, findings.sort((a, b) => b.found - a.found).map(findingItem));
    }
    await Promise.all(campaigns.sort((a, b) => a.started - b.started).map(showCampaign));
  });
  const timer = setInterval(() => document.hidden || poll(), POLL_MS);
  signal.addEventListener('abort', () => clearInterval(timer));
  poll();

  const element = h('div', { class: 'fuzzing' },
    h('div', { class: 'stage' }, startForm(offer, poll), campaignList,
      placeholder('No campaigns yet', 'Start one above, or run pagescope fuzz on the same --dir.')),
    h('section', { class: 'card findings', 'aria-label': 'Findings' },
      h('h2', {}, 'Findings'), findingList,
      note('None so far. Each bug found is shrunk to a few ops and listed here.')));
  return { element };
}
