// What the checks cost: one fuzz target's program runs the same inputs with them and without.
import { spawnSync } from 'node:child_process';
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pagescope, scratch } from '../support/command.mjs';
import { interleave, median } from './rows.mjs';

const TARGETS = ['bootmem', 'buddy', 'np2', 'memdesc', 'zsmalloc', 'machine'];
const FUZZED_RUNS = 5000;
const TIMED_RUNS = 6000;
const ROUNDS = 5;
const TICKS_A_SECOND = 100;

/** The CPU time of all children that have ended, from the fields after the command's name. */
function childSeconds() {
  const [user, system] = readFileSync('/proc/self/stat', 'utf8').split(') ').at(-1).split(' ').slice(13, 15);
  return (Number(user) + Number(system)) / TICKS_A_SECOND;
}

/** Returns the CPU time that it took. */
function run(program, args, { cwd, checks = 'on' }) {
  const before = childSeconds();
  const { status, stderr } = spawnSync(program, args, { cwd, env: { ...process.env, PAGESCOPE_CHECKS: checks } });
  if (status !== 0) throw new Error(`${program} failed: ${stderr}`);
  return childSeconds() - before;
}

function measure(target, dir) {
  const { status, stderr } = pagescope(['fuzz', target, '--time', '1s', '--dir', dir], { timeout: 600_000 });
  if (status !== 0) throw new Error(stderr);
  const program = join(dir, 'campaigns', target, 'bin/libfuzzer');
  const cwd = join(dir, target);
  mkdirSync(cwd);
  run(program, ['-seed=1', `-runs=${FUZZED_RUNS}`, '-max_len=4096', '-entropic=0', '.'], { cwd });

  // A single pass is taken off, and with it the start-up and the first touch of each page.
  const timed = (inputs, checks) => () => {
    const passes = Math.ceil(TIMED_RUNS / inputs.length);
    const [one, more] = [1, 1 + passes].map((runs) => run(program, [`-runs=${runs}`, ...inputs], { cwd, checks }));
    return (1e6 * (more - one)) / (passes * inputs.length);
  };
  const inputs = readdirSync(cwd);
  writeFileSync(join(cwd, 'empty'), '');
  const times = interleave(ROUNDS, { on: timed(inputs, 'on'), off: timed(inputs, 'off'), empty: timed(['empty'], 'off') });

  // What the engine spends on any input, such as reading its file, would flatter the ratio.
  const [on, off] = [times.on, times.off].map((each) => median(each) - median(times.empty));
  return [
    [`${target}: an input with the checks off`, off, 'us'],
    [`${target}: with the checks`, on / off, 'times that', { most: 3 }],
  ];
}

export function checking() {
  const dir = scratch();
  return TARGETS.flatMap((target) => measure(target, dir));
}
