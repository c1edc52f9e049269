// `make coverage`: runs each target on its seeds and on the regression scripts, and reports on
// core/alloc. Exits 1 below the floor that the corpus is to keep.
import { execFileSync } from 'node:child_process';
import { mkdirSync, readdirSync, rmSync } from 'node:fs';
import { basename, join } from 'node:path';

const FLOOR_PERCENT = { lines: 98, branches: 95 };
const PROBING = ['misuse', 'checkers'];

const [build, ...targets] = process.argv.slice(2);
const work = join(build, 'runs');
const html = join(build, 'html');
/** @param {string} target */
const programOf = (target) => join(build, 'targets', target);
/** @param {string} folder */
const scriptsIn = (folder) => readdirSync(folder).filter((name) => name.endsWith('.ops')).map((name) => join(folder, name));

/**
 * @param {string} program
 * @param {string[]} args
 * @param {string} [profile] where its counters go
 */
function run(program, args, profile = '/dev/null') {
  const env = { ...process.env, LLVM_PROFILE_FILE: profile };
  try {
    return execFileSync(program, args, { env, encoding: 'utf8', stdio: 'pipe', maxBuffer: 1 << 28 });
  } catch (error) {
    console.error(`coverage: ${/** @type {Error} */ (error).message}`);
    return process.exit(2);
  }
}

/** Not every distribution puts these on PATH, but clang knows its own. @param {string} name */
const llvm = (name) => run('clang', [`-print-prog-name=${name}`]).trim();

/** @param {string} target */
function replay(target) {
  const scripts = [...scriptsIn(join('corpus/seeds', target)), ...(target === 'machine' ? scriptsIn('corpus/regressions') : [])];
  const inputs = scripts.map((_, i) => join(work, `${target}-${i}`));
  run(programOf(target), ['--pagescope', 'encode', ...scripts.flatMap((script, i) => [script, inputs[i]])]);
  run(programOf(target), [`-artifact_prefix=${work}/`, ...inputs], join(work, `${target}.profraw`));
}

/**
 * Runs llvm-cov on what these targets did.
 * @param {string[]} some
 * @param {string[]} args
 */
function cov(some, args) {
  const profile = join(work, 'merged.profdata');
  run(llvm('llvm-profdata'), ['merge', '-o', profile, ...some.map((target) => join(work, `${target}.profraw`))]);
  // Each program holds all of core/alloc that any does.
  return run(llvm('llvm-cov'), [...args, `-instr-profile=${profile}`, programOf('machine'), 'core/alloc']);
}

/**
 * Prints a row, and returns whether it keeps the floor.
 * @param {string} label
 * @param {string[]} some
 * @param {(file: string) => boolean} counts
 */
function report(label, some, counts) {
  /** @type {{filename: string, summary: Record<string, {count: number, covered: number}>}[]} */
  const files = JSON.parse(cov(some, ['export', '-summary-only'])).data[0].files;
  const summaries = files.filter((file) => counts(basename(file.filename))).map((file) => file.summary);
  const figures = Object.entries(FLOOR_PERCENT).map(([kind, floor]) => {
    const covered = summaries.reduce((sum, summary) => sum + summary[kind].covered, 0);
    const count = summaries.reduce((sum, summary) => sum + summary[kind].count, 0);
    const percent = (100 * covered) / count;
    return { kept: percent >= floor, text: `${percent.toFixed(1)}% of ${count} ${kind}`.padStart(24) };
  });
  console.log(label.padEnd(46) + figures.map(({ text }) => text).join(''));
  return figures.every(({ kept }) => kept);
}

for (const folder of [work, html]) rmSync(folder, { recursive: true, force: true });
mkdirSync(work);
targets.forEach(replay);

/** @param {string} file */
const isAllocator = (file) => !file.endsWith('_check.c');
const byOps = targets.filter((target) => !PROBING.includes(target));
const kept = report('core/alloc', targets, () => true);
report('  without its checks', targets, isAllocator);
report(`core/alloc, leaving out ${PROBING.join(' and ')}`, byOps, () => true);
report('  without its checks', byOps, isAllocator);
cov(targets, ['show', '-format=html', '-show-branches=count', `-output-dir=${html}`]);
console.log(`The report is ${join(html, 'index.html')}`);
if (!kept) {
  console.error(`coverage: below ${FLOOR_PERCENT.lines}% of lines or ${FLOOR_PERCENT.branches}% of branches`);
  process.exitCode = 1;
}
