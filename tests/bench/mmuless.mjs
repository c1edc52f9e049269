// Prints the MMU-less workload of docs/compare.md as a script.
//
//   node tests/bench/mmuless.mjs [SEED] [exact]
//
// With no MMU, a program's image, its stack and each of its heap blocks must be contiguous. Up to
// 24 programs start, take and return heap blocks, and exit, while the kernel keeps single pages of
// its own. `exact` has buddy give back the tail of each block, as Linux does without an MMU.
import { seeded } from '../support/workloads.mjs';

const STEPS = 100_000;
const MAX_PROGRAMS = 24;
const MAX_HEAP_BLOCKS = 8;
const KERNEL_PAGES = 256;
const STEPS_A_MERGE = 500; // np2's manual mode merges only when it is told to

const seed = Number(process.argv[2] ?? 1);
const exact = process.argv[3] === 'exact';
if (!Number.isInteger(seed) || process.argv.length > (exact ? 4 : 3)) {
  console.error('Usage: node mmuless.mjs [SEED] [exact]');
  process.exit(2);
}

const random = seeded(seed);
const lines = [`# An MMU-less workload, from seed ${seed}.`, 'machine memory=24M'];
let blocks = 0;

/**
 * Allocates from `least` to `most` pages, small sizes more often than large ones.
 * @param {string} purpose
 * @param {number} least
 * @param {number} most
 */
function alloc(purpose, least, most) {
  const id = `${purpose}${++blocks}`;
  const pages = least + random(1 + random(most - least + 1));
  lines.push(`page.alloc ${id} pages=${pages}${exact ? ' exact=true' : ''}`);
  return id;
}

/** @param {string} id */
const free = (id) => lines.push(`page.free ${id}`);

/**
 * Adds an item to a list, or else removes one: the fuller the list, the likelier that is.
 * @template T
 * @param {T[]} list
 * @param {number} limit
 * @param {() => T} make
 * @param {(item: T) => unknown} remove
 */
function churn(list, limit, make, remove) {
  if (random(limit) >= list.length) list.push(make());
  else remove(list.splice(random(list.length), 1)[0]);
}

/** @type {{fixed: string[], heap: string[]}[]} */
const programs = [];
/** @type {string[]} */
const kernel = [];
const start = () => ({ fixed: [alloc('image', 9, 300), alloc('stack', 2, 9)], heap: [] });

for (let step = 1; step <= STEPS; step++) {
  const choice = random(10);
  if (choice === 0 || programs.length === 0) {
    churn(programs, MAX_PROGRAMS, start, ({ fixed, heap }) => [...heap, ...fixed].forEach(free));
  } else if (choice < 7) {
    churn(programs[random(programs.length)].heap, MAX_HEAP_BLOCKS, () => alloc('heap', 1, 100), free);
  } else {
    churn(kernel, KERNEL_PAGES, () => alloc('kernel', 1, 1), free);
  }
  if (step % STEPS_A_MERGE === 0) lines.push('merge');
}
console.log(lines.join('\n'));
