// Set-up on pretended systems. `make docker-test` does it for real.
import assert from 'node:assert/strict';
import { copyFileSync, existsSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { root, scratch } from '../support/command.mjs';
import { attempt, succeed } from '../support/programs.mjs';

const TABLE = `
coreutils     build       cut
old|hammer    build,test  hammer
saw           test        saw
nodejs        node        has_node_18
afl           extra       afl-clang-fast
rt-AFL_CLANG  extra       has_afl_runtime
rt-19         newer       has_clang_19
`;

/** A system whose user is not root, with `programs` as shell scripts. sudo only takes notes. */
function system(programs) {
  const folder = scratch();
  const at = (name) => join(folder, name);
  copyFileSync(join(root, 'packaging/setup.sh'), at('setup.sh'));
  writeFileSync(at('packages.txt'), TABLE);
  for (const name of ['awk', 'cut', 'dirname', 'find', 'grep', 'ln', 'mkdir', 'sed', 'sh', 'tr']) {
    symlinkSync(succeed('sh', ['-c', 'command -v "$0"', name]).trim(), at(name));
  }
  for (const [name, body] of Object.entries({ id: 'echo 1000', ...programs })) {
    rmSync(at(name), { force: true });
    writeFileSync(at(name), `#!/bin/sh\n${body}\n`, { mode: 0o755 });
  }
  return {
    setup: (...args) => attempt(at('sh'), ['setup.sh', ...args], { cwd: folder, env: { PATH: folder } }),
    sudoCalls: () => (existsSync(at('calls')) ? readFileSync(at('calls'), 'utf8') : ''),
  };
}

const DEBIAN = { 'apt-get': 'exit 1', sudo: 'echo "$*" >>calls; ln -s id hammer' };

test('what is missing is installed once, through sudo, and named', () => {
  const { setup, sudoCalls } = system(DEBIAN);
  assert.equal(setup('build').stdout, 'Installing missing packages, through sudo: old|hammer\n');
  assert.equal(setup('build').status, 0);
  assert.equal(sudoCalls(), 'sh setup.sh --apt-install old|hammer\n');
});

test('what is still missing afterwards is an error', () => {
  const { status, stderr } = system(DEBIAN).setup('test');
  assert.equal(status, 1);
  assert.match(stderr, /Ubuntu: saw$/m);
});

for (const [what, programs, flags] of [
  ['with --check', DEBIAN, ['--check']],
  ['without apt', { sudo: DEBIAN.sudo }, []],
  ['without sudo', { 'apt-get': DEBIAN['apt-get'] }, []],
]) {
  test(`${what}, it only names them`, () => {
    const { setup, sudoCalls } = system(programs);
    const { status, stderr } = setup(...flags, 'build', 'test');
    assert.equal(status, 1);
    assert.match(stderr, /Ubuntu: old or hammer saw$/m);
    assert.equal(sudoCalls(), '');
  });
}

test('a Node from elsewhere will do, unless it is too old', () => {
  const node = (version) => `exec "${process.execPath}" -e "Object.defineProperty(process.versions, 'node', { value: '${version}' }); $2"`;
  const [, major, minor] = readFileSync(join(root, 'docs/install.md'), 'utf8').match(/Node (\d+)\.(\d+) or later/).map(Number);
  for (const version of [`${major}.${minor}.0`, `${major + 2}.0.0`]) assert.equal(system({ node: node(version) }).setup('node').status, 0);
  for (const version of [`${major}.${minor - 1}.9`, '12.22.9']) {
    assert.ok(system({ node: node(version) }).setup('node').stderr.includes(`version ${major}.${minor} or later`));
  }
});

test("a clang that is missing lacks its runtime too, though another clang's is there", () => {
  const { stderr } = system({ find: 'echo /lib/llvm-14/libclang_rt.fuzzer.a' }).setup('--check', 'newer');
  assert.match(stderr, /Ubuntu: rt-19$/m);
});

test('AFL++ gets the runtime of the clang that it wraps, once it is there to say which', () => {
  const { setup, sudoCalls } = system({
    'apt-get': 'exit 1',
    packed: 'case $1 in -dumpversion) echo 17.0.6 ;; *) echo "$PWD" ;; esac',
    sudo: 'echo "$4" >>calls; case $4 in afl) ln -s packed afl-clang-fast ;; rt-17) mkdir -p lib/libclang_rt.asan.a ;; esac',
  });
  assert.equal(setup('--list', 'extra').stdout, 'afl\n');
  assert.equal(setup('extra').status, 0);
  assert.equal(sudoCalls(), 'afl\nrt-17\n');
  assert.equal(setup('--list', 'extra').stdout, 'afl\nrt-17\n');
});

test('a misspelt purpose is an error', () => {
  assert.match(system({}).setup('biuld').stderr, /no purpose 'biuld'/);
});

test('plain make names a missing library, and compiles nothing', () => {
  const build = scratch();
  const env = { PKG_CONFIG_LIBDIR: build, PKG_CONFIG_PATH: '' };
  const { status, stdout, stderr } = attempt('make', [`BUILD=${build}`], { cwd: root, env });
  assert.equal(status, 2);
  assert.match(stderr, /libmicrohttpd-dev\n'make setup'|libmicrohttpd-dev\nInstall/);
  assert.equal(stdout, '');
});

test('the closing line adds up every runner, and counts a crash', () => {
  const tally = (script) => attempt('bash', [join(root, 'tests/tally.sh'), 'sh', '-c', script]);
  const failing = tally('echo "# pass 3"; echo "# fail 1"; echo "[  PASSED  ] 4 test(s)." >&2; echo " 2 FAILED TEST(S)"; exit 2');
  assert.deepEqual([failing.status, failing.stdout.split('\n').at(-2)], [2, '7 passed, 3 failed']);
  assert.equal(tally('exit 1').stdout, '0 passed, 1 failed\n');
});
