// Runs the command under test, and gives tests folders of their own.
import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const root = fileURLToPath(new URL('../..', import.meta.url));
export const binary = process.env.PAGESCOPE ?? join(root, 'build/pagescope');

const folders = [];
process.on('exit', () => folders.forEach((path) => rmSync(path, { recursive: true, force: true })));

/** An empty folder that is removed when the test file ends. */
export function scratch() {
  folders.push(mkdtempSync(join(tmpdir(), 'pagescope-test-')));
  return folders.at(-1);
}

/** Runs `pagescope ARGS` to its end. Options are those of spawnSync, such as `input` and `cwd`. */
export function pagescope(args, options = {}) {
  const { status, stdout, stderr, error } = spawnSync(binary, args, {
    encoding: 'utf8',
    timeout: 120_000,
    maxBuffer: 1 << 28,
    ...options,
  });
  if (error && error.code !== 'EPIPE') throw error;
  return { status, stdout, stderr };
}

/** The objects in output that has one a line. */
export function jsonLines(text) {
  return text.split('\n').filter(Boolean).map((line) => JSON.parse(line));
}
