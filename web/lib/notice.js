// The notice below the header, and the two ways to run a task whose failure ends up there.
import { ApiError } from './api.js';
import { fill, h, iconButton } from './dom.js';

export const noticeArea = h('div', { role: 'alert' });

/**
 * @param {'error' | 'info'} tone
 * @param {string} title
 * @param {string[]} details
 */
export function notify(tone, title, ...details) {
  fill(noticeArea, h('div', { class: `notice ${tone}` },
    h('div', {}, h('strong', {}, title), details.map((detail) => h('p', {}, detail))),
    iconButton('close', 'Dismiss', dismiss)));
}

export function dismiss() {
  fill(noticeArea);
}

/**
 * Runs what the user asked for.
 * @param {string} failure the notice's title if the server refuses
 * @param {() => Promise<unknown>} task
 */
export async function attempt(failure, task) {
  try {
    await task();
  } catch (error) {
    if (!(error instanceof ApiError)) throw error;
    notify('error', failure, error.message);
  }
}

/** The event stream reports these better, and the page loads anew once they are over. */
const PASSING = ['offline', 'unauthorized', 'not_found'];

/**
 * Makes a function that runs `load`, one run at a time. Calls during a run add up to one more run,
 * so however fast the user scrubs, no requests queue and the last state is the one shown.
 * @param {AbortSignal} signal
 * @param {() => Promise<unknown>} load
 */
export function loader(signal, load) {
  let running = false;
  let wanted = false;
  return async () => {
    wanted = true;
    if (running) return;
    running = true;
    await null; // calls made in one go need only one run
    while (wanted && !signal.aborted) {
      wanted = false;
      await load().catch((error) => {
        if (!(error instanceof ApiError)) reportError(error);
        else if (!PASSING.includes(error.code)) notify('error', 'Could not load', error.message);
      });
    }
    running = false;
  };
}
