// The OSS-Fuzz build, with the variables that OSS-Fuzz sets.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { cpSync, readdirSync, readFileSync, renameSync } from 'node:fs';
import { basename, join } from 'node:path';
import { test } from 'node:test';
import { plant } from '../../fuzz/bugs/bugs.mjs';
import { root, scratch } from '../support/command.mjs';
import { succeed } from '../support/programs.mjs';

const COMMON = '-O1 -fno-omit-frame-pointer -gline-tables-only -DFUZZING_BUILD_MODE_UNSAFE_FOR_PRODUCTION';
const ADDRESS = '-fsanitize=address -fsanitize-address-use-after-scope';
const UNDEFINED = '-fsanitize=undefined -fno-sanitize-recover=undefined';
const targets = readdirSync(join(root, 'fuzz/targets')).filter((file) => file.endsWith('.c')).map((file) => basename(file, '.c'));

/** Gives $OUT, moved as it is on its way to the machines that fuzz. */
function build(cwd, sanitizer, engine, names = []) {
  const flags = `${COMMON} ${sanitizer} -fsanitize=fuzzer-no-link`;
  const [out, moved] = [scratch(), join(scratch(), 'out')];
  const env = { CC: 'clang', CXX: 'clang++', CFLAGS: flags, CXXFLAGS: flags, LIB_FUZZING_ENGINE: engine, OUT: out };
  succeed('bash', ['-eu', join(root, '.clusterfuzzlite/build.sh'), ...names], { cwd, env });
  renameSync(out, moved);
  return moved;
}

function fuzz(out, target, limit) {
  const cwd = scratch();
  succeed('unzip', ['-q', join(out, `${target}_seed_corpus.zip`), '-d', 'corpus'], { cwd });
  const seeds = readdirSync(join(cwd, 'corpus')).length;
  return { seeds, ...spawnSync(join(out, target), ['-seed=1', limit, 'corpus'], { cwd, encoding: 'utf8' }) };
}

test('every target builds, and gains coverage from its seeds with no finding', () => {
  const out = build(root, ADDRESS, '-fsanitize=fuzzer');
  for (const target of targets) {
    const { seeds, status, stderr } = fuzz(out, target, '-runs=2000');
    assert.equal(status, 0, stderr);
    assert.equal(seeds, readdirSync(join(root, 'corpus/seeds', target)).length);
    assert.ok(Number(/INITED cov: (\d+)/.exec(stderr)[1]) > 100, stderr);
    assert.match(readFileSync(join(out, `${target}.options`), 'utf8'), /^max_len = \d+$/m);
  }
  assert.ok(succeed('ldd', [join(out, 'parse-json')]).includes(join(out, 'lib/libcjson')));
});

test('a planted bug is a crash, with UBSan alone and the engine given as an archive', () => {
  const copy = scratch();
  plant('buddy-joins-any-order', copy);
  cpSync(join(root, 'corpus/seeds'), join(copy, 'corpus/seeds'), { recursive: true });
  const runtime = succeed('clang', ['--rtlib=compiler-rt', '-print-libgcc-file-name']).trim();

  const out = build(copy, UNDEFINED, runtime.replace('builtins', 'fuzzer'), ['buddy']);
  const { status, stderr } = fuzz(out, 'buddy', '-max_total_time=120');
  assert.notEqual(status, 0);
  assert.match(stderr, /^pagescope: \S+ at op \d+: /m);
  assert.match(stderr, /Test unit written to \S*crash-/);
});
