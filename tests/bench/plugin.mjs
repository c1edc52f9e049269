// The figures of docs/plugins.md: how long the whole command takes to find each fault of
// tests/plugin/faulty.c with nothing cached, and how fast a correct allocator is checked.
import { readFileSync } from 'node:fs';
import { example, FAULTY, find } from '../plugin/plugins.mjs';
import { pagescope, scratch } from '../support/command.mjs';

const median = (numbers) => [...numbers].sort((a, b) => a - b)[numbers.length >> 1];

/** Of the children that have ended. On one idle core, that is the time that they took. */
function cpuSeconds() {
  const fields = readFileSync('/proc/self/stat', 'utf8').split(') ')[1].split(' ');
  return (Number(fields[13]) + Number(fields[14])) / 100;
}

const faults = new Set([...readFileSync(FAULTY, 'utf8').matchAll(/FAULT\("(.+?)"\)/g)].map(([, name]) => name));
const rows = [...faults].map((FAULT) => {
  const began = cpuSeconds();
  const { invariant, ops } = find([FAULTY], { FAULT, PAGESCOPE_CACHE: scratch() });
  const seconds = cpuSeconds() - began;
  console.log(`${FAULT.padEnd(22)} ${seconds.toFixed(1).padStart(5)} s ${String(ops).padStart(3)} ops  ${invariant}`);
  return { seconds, ops };
});
for (const figure of ['seconds', 'ops']) {
  const values = rows.map((row) => row[figure]);
  console.log(`${figure}: median ${+median(values).toFixed(1)}, worst ${+Math.max(...values).toFixed(1)}`);
}

const args = ['fuzz', example('tags.c'), '--jobs', '1', '--dir', scratch(), '--json', '--time'];
pagescope([...args, '1s']); // builds it
const began = cpuSeconds();
const { ops } = JSON.parse(pagescope([...args, '30s']).stdout);
console.log(`tags.c: ${(ops / (cpuSeconds() - began) / 1e6).toFixed(2)} million checked ops a second`);
