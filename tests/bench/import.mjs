// Measures `pagescope import` on traces of 0.5 and 5 million events with the same live pages.
//
//   node tests/bench/import.mjs
//
// Needs GNU time, and 1 GB in TMPDIR. Fails if ten times the events take more than 13 times the
// time, or more than 1.5 times the memory.
import { spawnSync } from 'node:child_process';
import { appendFileSync, readFileSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { binary, scratch } from '../support/command.mjs';
import { churnTrace } from '../support/workloads.mjs';

const SLOTS = 65_536;
const RUNS = 5;
const folder = scratch();
const trace = join(folder, 'trace.txt');
const modes = { summary: ['--json'], script: ['-o', join(folder, 'trace.ops')] };

/**
 * The median CPU time of an import, with that run's peak memory.
 * @param {string[]} args
 */
function measure(args) {
  const report = join(folder, 'time.txt');
  const runs = Array.from({ length: RUNS }, () => {
    const run = spawnSync('time', ['-f', '%U %S %M', '-o', report, binary, 'import', trace, ...args]);
    if (run.status !== 0) throw run.error ?? new Error(String(run.stderr));
    const [user, system, kib] = readFileSync(report, 'utf8').split(' ').map(Number);
    return { seconds: user + system, mib: kib / 1024 };
  });
  return runs.sort((a, b) => a.seconds - b.seconds)[RUNS >> 1];
}

console.log('output      events  file MiB  CPU s  peak MiB');
const [short, long] = [500_000, 5_000_000].map((events) => {
  rmSync(trace, { force: true });
  for (const piece of churnTrace(events, SLOTS)) appendFileSync(trace, piece);
  return Object.entries(modes).map(([mode, args]) => {
    const { seconds, mib } = measure(args);
    const cells = [events, statSync(trace).size >> 20, seconds.toFixed(2), mib.toFixed(1)];
    console.log(mode.padEnd(8) + cells.map((cell, i) => `${cell}`.padStart([10, 10, 7, 10][i])).join(''));
    return { mode, seconds, mib };
  });
});

long.forEach(({ mode, seconds, mib }, i) => {
  const [time, memory] = [seconds / short[i].seconds, mib / short[i].mib];
  console.log(`${mode}: ${time.toFixed(1)} times the time, ${memory.toFixed(2)} times the memory`);
  if (time > 13 || memory > 1.5) process.exitCode = 1;
});
