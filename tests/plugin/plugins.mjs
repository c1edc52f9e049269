// Fuzzes plug-ins through the command, and runs what comes of it.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { start, statusOf } from '../support/campaign.mjs';
import { pagescope, root, scratch } from '../support/command.mjs';
import { eventually } from '../support/until.mjs';

const FEW_RUNS = 1000; // a campaign warns of fewer

export const FAULTY = join(root, 'tests/plugin/faulty.c');
export const example = (name) => join(root, 'fuzz/examples', name);
export const withEnv = (variables) => ({ env: { ...process.env, ...variables } });
export const readIn = (finding, name) => readFileSync(join(finding.path, name), 'utf8');
export const opsOf = (finding) => readIn(finding, 'repro.ops').split('\n').filter((line) => /^heap/.test(line));

/** The first finding of a new campaign. */
export function find(files, variables = {}, flags = [], dir = scratch()) {
  const args = ['--stop-on-finding', '--time', '100s', '--seed', '1', '--dir', dir, '--json'];
  const { status, stdout, stderr } = pagescope(['fuzz', ...files, ...args, ...flags], withEnv(variables));
  assert.equal(status, 1, stderr);
  return JSON.parse(stdout).findings[0];
}

/** Runs a new campaign until its status satisfies `done`, and gives its result. */
export async function fuzzUntil(done, files, variables = {}) {
  const dir = scratch();
  const args = ['fuzz', ...files, '--time', 'forever', '--seed', '1', '--no-survey', '--dir', dir, '--json'];
  const { child, ended } = start(args, withEnv(variables));
  try {
    await eventually('the campaign', () => child.exitCode !== null || done(statusOf(dir), dir));
  } finally {
    child.kill('SIGINT');
  }
  const { result, stderr } = await ended;
  assert.ok(result, stderr);
  return { ...result, stderr };
}

/** Asserts that `ops` checked ops bring no finding, and no failure that a rerun takes back. */
export async function assertClean(files, variables, ops) {
  const enough = (status) => status.findings || (status.ops > ops && status.execs > FEW_RUNS);
  const { findings, stderr } = await fuzzUntil(enough, files, variables);
  assert.deepEqual(findings, []);
  // How slow a check is depends on the machine.
  assert.doesNotMatch(stderr, /Warning: (?!the allocator's own check is slow)/);
}

export function compile(...args) {
  const { status, stderr } = spawnSync('clang', ['-I', join(root, 'core/include'), ...args], { encoding: 'utf8' });
  assert.deepEqual([status, stderr], [0, '']);
}
