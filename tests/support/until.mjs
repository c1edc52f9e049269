import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';

/**
 * Waits for `condition` to give something, and returns that. A failed assertion ends the wait; any
 * other throw, such as for a file that is not there, counts as not yet.
 */
export async function until(what, condition, seconds = 120) {
  let thrown = '';
  for (const deadline = Date.now() + seconds * 1000; Date.now() < deadline; await sleep(25)) {
    try {
      thrown = '';
      const value = await condition();
      if (value) return value;
    } catch (error) {
      if (error instanceof assert.AssertionError) throw error;
      thrown = error.message;
    }
  }
  assert.fail(`gave up waiting for ${what} ${thrown}`);
}
