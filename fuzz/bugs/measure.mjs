// `make bugs`: how soon each planted bug is found from an empty corpus, and in how many ops.
// Prints a row for each bug, engine and mutator, and then their totals. Exits 1 if the op-aware
// mutator missed a bug.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { bugs, hunt, plant } from './bugs.mjs';

/** @typedef {{seconds: number, ops: number, invariant: string}} Run  `seconds` is Infinity for a miss */

const [binary, ...assignments] = process.argv.slice(2);
const options = Object.fromEntries(assignments.map((assignment) => assignment.split('=')));
/** @param {string} name @returns {string[]} */
const listOf = (name) => options[name].split(/[ ,]+/).filter(Boolean);

const limit = Number(options.seconds);
const seeds = Array.from({ length: Number(options.seeds) }, (_, i) => i + 1);
const chosen = bugs.filter((bug) => listOf('only').length === 0 || listOf('only').some((part) => bug.includes(part)));
const hunters = listOf('engines').flatMap((engine) =>
  listOf('mutators').map((mutator) => ({ engine, mutator, /** @type {Run[][]} */ results: [] })),
);
if (!(limit >= 1) || [seeds, chosen, hunters].some((list) => list.length === 0)) {
  console.error(`bugs: ${assignments.join(' ')} leaves nothing to run; see docs/checks.md`);
  process.exit(2);
}

/** The higher of the two middle ones, where there are two. @param {number[]} numbers */
const median = (numbers) => [...numbers].sort((a, b) => a - b)[numbers.length >> 1];
/** @param {number} seconds */
const showTime = (seconds) => (seconds === Infinity ? `>${limit}` : seconds.toFixed(2));
/** @param {Run[]} runs */
const foundOf = (runs) => runs.filter((run) => run.seconds < Infinity);

/** @param {(string | number)[]} cells */
function printRow([name, engine, mutator, found, time, worst, ops, invariant = '']) {
  const left = `${name}`.padEnd(30) + `${engine}`.padEnd(11) + `${mutator}`.padEnd(7);
  console.log(`${left}${[found, time, worst, ops].map((cell) => `${cell}`.padStart(10)).join('')}  ${invariant}`.trimEnd());
}

/** @param {Run[]} runs */
function figures(runs) {
  const times = runs.map((run) => run.seconds);
  const found = foundOf(runs);
  const ops = median(found.map((run) => run.ops)) ?? '-';
  return [`${found.length}/${runs.length}`, showTime(median(times)), showTime(Math.max(...times)), ops];
}

const scratch = mkdtempSync(join(tmpdir(), 'pagescope-bugs-'));
process.on('exit', () => rmSync(scratch, { recursive: true, force: true }));
process.on('SIGINT', () => process.exit(130));

printRow(['bug', 'engine', 'mutator', 'found', 'median s', 'worst s', 'ops', 'found as']);
for (const bug of chosen) {
  const copy = join(scratch, 'sources');
  plant(bug, copy);
  for (const { engine, mutator, results } of hunters) {
    const runs = [];
    for (const seed of seeds) {
      const dir = join(scratch, 'campaign');
      const finding = hunt(binary, { bug, copy, dir, engine, mutator, seed, seconds: limit });
      await new Promise(setImmediate); // so that Ctrl-C, which only ends that campaign, is seen
      runs.push(finding ?? { seconds: Infinity, ops: 0, invariant: '' });
      rmSync(dir, { recursive: true });
    }
    results.push(runs);
    printRow([bug, engine, mutator, ...figures(runs), [...new Set(foundOf(runs).map((run) => run.invariant))].join(' ')]);
  }
  rmSync(copy, { recursive: true });
}

console.log();
for (const { engine, mutator, results } of hunters) {
  const runs = results.flat();
  printRow(['all', engine, mutator, ...figures(runs)]);
  if (mutator === 'ops' && foundOf(runs).length < runs.length) process.exitCode = 1;
}
