// Runs other programs than the command, untouched by the make that may have started the tests.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';

const OF_MAKE = /^(MAKEFLAGS|MAKELEVEL|MFLAGS|BUILD|PREFIX|DESTDIR|PORT|GIT_.*)$/;
export const outsideMake = Object.fromEntries(Object.entries(process.env).filter(([name]) => !OF_MAKE.test(name)));

/** Options are those of spawnSync, but `env` adds to the environment. */
export function attempt(program, args, { env, ...options } = {}) {
  const result = spawnSync(program, args, { encoding: 'utf8', timeout: 900_000, env: { ...outsideMake, ...env }, ...options });
  assert.ifError(result.error);
  return result;
}

/** The same, for a program that must succeed. Gives its standard output. */
export function succeed(program, args, options) {
  const { status, stdout, stderr } = attempt(program, args, options);
  assert.equal(status, 0, `${program} ${args.join(' ')}\n${stdout}${stderr}`);
  return stdout;
}
