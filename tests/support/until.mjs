import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';

/** Waits for `condition` to give something, and returns that. A throw ends the wait. */
export async function until(what, condition, seconds = 120) {
  for (const deadline = Date.now() + seconds * 1000; Date.now() < deadline; await sleep(20)) {
    const value = await condition();
    if (value) return value;
  }
  assert.fail(`gave up waiting for ${what}`);
}

/** The same, but a throw counts as not yet: for files that a program has still to write. */
export function eventually(what, condition, seconds = 90) {
  let thrown = '';
  const attempt = async () => {
    thrown = '';
    try {
      return await condition();
    } catch (error) {
      thrown = error.message;
      return false;
    }
  };
  return until(what, attempt, seconds).catch(({ message }) => assert.fail(`${message} ${thrown}`));
}
