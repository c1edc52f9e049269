// Runs `pagescope import` on bytes or a text.
import assert from 'node:assert/strict';
import { pagescope } from './command.mjs';

function output(args, input) {
  const { status, stdout, stderr } = pagescope(['import', '-', ...args], { input });
  assert.equal(status, 0, stderr);
  return stdout;
}

export const summary = (input) => JSON.parse(output(['--json'], input));

/** The lines of the script that it writes, without comments. */
export const importedOps = (input) => output(['-o', '-'], input).split('\n').filter((line) => /^\w/.test(line));

/** The message with which it refuses the input. */
export function importError(input) {
  const { status, stdout, stderr } = pagescope(['import', '-'], { input });
  assert.deepEqual([status, stdout], [2, ''], stderr);
  return stderr;
}
