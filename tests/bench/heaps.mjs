// A long malloc trace replayed on a plug-in, with every check. Needs 400 MB in TMPDIR.
import { appendFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fragile } from '../live/heaps.mjs';
import { binary, scratch } from '../support/command.mjs';
import { mallocTrace } from '../support/malloc-workload.mjs';
import { interleave, median } from './rows.mjs';
import { timed } from './timed.mjs';

const ROUNDS = 3;
const OPS = 5_000_000;

/** The allocator's own time is left in. A profile puts it at a twentieth of the whole. */
export function replay() {
  const folder = scratch();
  const run = (file) => timed(binary, 'run', file, '--quiet', '--plugin', fragile, '--cflags', '-DSOUND').elapsed;
  const empty = join(folder, 'empty.ops');
  writeFileSync(empty, 'heap.init');
  run(empty);
  const replayer = (ops) => {
    const trace = join(folder, `${ops}`);
    for (const piece of mallocTrace(ops, ops / 5)) appendFileSync(trace, piece);
    return () => run(trace) - run(empty) - timed(binary, 'import', trace, '--json').elapsed;
  };
  const { tenth, long } = interleave(ROUNDS, { tenth: replayer(OPS / 10), long: replayer(OPS) });
  return [
    ['5 million ops, a million blocks live, without their reading', OPS / median(long) / 1e6, 'million ops/s', { least: 1 }],
    ['  time against a tenth of both', median(long) / median(tenth), 'times'],
  ];
}
