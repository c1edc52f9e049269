// What a slow check, slow inputs, a crash or a hang leave of a campaign's checked ops a second.
import { join } from 'node:path';
import { withEnv } from '../plugin/plugins.mjs';
import { pagescope, root, scratch } from '../support/command.mjs';
import { median } from './rows.mjs';

const SECONDS = 8;
const SEEDS = [1, 2, 3];
const OBSTACLES = {
  'slow-check': 'a slow check',
  'slow-requests': 'slow requests above 1,000 bytes',
  'slow-arenas': 'a slow init above 4 KiB',
  crashes: 'a resize that always crashes',
  hangs: 'a hang at one size',
};

function opsASecond(obstacle, seed) {
  const args = ['fuzz', join(root, 'tests/causes/obstacles.c'), '--dir', scratch(), '--seed', `${seed}`, '--json', '--no-survey'];
  const { ops, seconds } = JSON.parse(pagescope([...args, '--time', `${SECONDS}s`], withEnv({ OBSTACLES: obstacle })).stdout);
  return ops / seconds;
}

export function obstacles() {
  const rounds = SEEDS.map((seed) => Object.fromEntries(['', ...Object.keys(OBSTACLES)].map((name) => [name, opsASecond(name, seed)])));
  const rate = (name) => median(rounds.map((round) => round[name]));
  return [
    ['checked ops with nothing in the way', rate('') / 1e6, 'million a second'],
    ...Object.entries(OBSTACLES).map(([name, what]) => [`with ${what}`, rate(name) / rate(''), 'of that', { least: 0.5 }]),
  ];
}
