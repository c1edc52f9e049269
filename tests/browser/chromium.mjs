// Starts the Chromium that $CHROMIUM names, or else Playwright's own if it is installed
// (on Ubuntu the one on PATH is a snap), or else the first on PATH.
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';

const NAMES = ['chromium', 'chromium-browser', 'google-chrome'];
const QUIET = [
  '--disable-gpu', '--disable-quic', '--no-first-run', '--disable-background-networking',
  '--disable-component-update', '--disable-sync',
];

export function launch() {
  const folders = process.env.PATH.split(delimiter);
  const onPath = NAMES.flatMap((name) => folders.map((folder) => join(folder, name)));
  const executablePath = process.env.CHROMIUM ?? [chromium.executablePath(), ...onPath].find(existsSync);
  if (!executablePath) throw new Error('No chromium on PATH: install it, or set $CHROMIUM.');
  return chromium.launch({ executablePath, args: QUIET });
}
