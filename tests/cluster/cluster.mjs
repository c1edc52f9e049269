// A real one-node Slurm cluster on loopback, with its own key, ports and state.
import { spawn, spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { chmodSync, existsSync, mkdirSync, openSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { hostname, userInfo } from 'node:os';
import { join } from 'node:path';
import { scratch } from '../support/command.mjs';
import { eventually } from '../support/until.mjs';

async function freePorts(count) {
  const servers = Array.from({ length: count }, () => createServer().listen(0, '127.0.0.1'));
  await Promise.all(servers.map((server) => once(server, 'listening')));
  const ports = servers.map((server) => server.address().port);
  await Promise.all(servers.map((server) => once(server.close(), 'close')));
  return ports;
}

async function configuration(folder, cpus) {
  const [controllerPort, nodePort] = await freePorts(2);
  const host = hostname().split('.')[0];
  return `
    ClusterName=pagescope
    SlurmctldHost=${host}(127.0.0.1)
    SlurmctldPort=${controllerPort}
    SlurmdPort=${nodePort}
    CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
    SlurmUser=${userInfo().username}
    SlurmdUser=${userInfo().username}
    AuthInfo=socket=${folder}/munge.socket
    StateSaveLocation=${folder}/state
    SlurmdSpoolDir=${folder}/spool
    SlurmctldPidFile=${folder}/slurmctld.pid
    SlurmdPidFile=${folder}/slurmd.pid
    ProctrackType=proctrack/linuxproc
    TaskPlugin=task/none
    MpiDefault=none
    MailProg=/bin/true
    SelectType=select/cons_tres
    SelectTypeParameters=CR_CPU
    SchedulerParameters=batch_sched_delay=0,sched_interval=1
    SlurmdParameters=config_overrides
    NodeName=${host} NodeAddr=127.0.0.1 CPUs=${cpus}
    PartitionName=all Nodes=ALL Default=YES State=UP
  `.replace(/^ +/gm, '');
}

/** Resolves with `env` for its clients, `client(name, ...args)` for their output, and `stop()`. */
export async function startCluster(cpus) {
  const folder = scratch();
  const inherited = Object.entries(process.env).filter(([name]) => !/^(SLURM|SBATCH|SQUEUE|SCANCEL)_/.test(name));
  const env = { ...Object.fromEntries(inherited), SLURM_CONF: join(folder, 'slurm.conf') };
  env.PATH += ':/usr/sbin';
  const client = (name, ...args) => spawnSync(name, args, { env, encoding: 'utf8' }).stdout.trim();

  const daemons = [];
  const launch = async (name, ...args) => {
    const log = openSync(join(folder, `${name}.log`), 'w');
    const daemon = spawn(name, args, { env, stdio: ['ignore', log, log] });
    await once(daemon, 'spawn').catch(() => {
      throw new Error(`${name} is missing: apt install slurmctld slurmd slurm-client munge`);
    });
    daemons.unshift({ name, daemon, closed: once(daemon, 'close') });
  };
  const stop = async () => {
    for (const { daemon, closed } of daemons) {
      daemon.kill();
      await closed;
    }
  };

  chmodSync(folder, 0o755); // munged wants its socket within everyone's reach
  for (const name of ['state', 'spool']) mkdirSync(join(folder, name));
  writeFileSync(join(folder, 'munge.key'), randomBytes(128), { mode: 0o600 });
  writeFileSync(env.SLURM_CONF, await configuration(folder, cpus));
  try {
    const files = { 'key-file': 'key', socket: 'socket', 'pid-file': 'pid', 'seed-file': 'seed' };
    await launch('munged', '-F', ...Object.entries(files).map(([flag, end]) => `--${flag}=${folder}/munge.${end}`));
    await eventually('munged', () => existsSync(join(folder, 'munge.socket')), 30);
    await launch('slurmctld', '-D');
    await launch('slurmd', '-D');
    await eventually('an idle node', () => client('sinfo', '--noheader', '--format=%t') === 'idle', 60);
  } catch (error) {
    await stop();
    for (const { name } of daemons) error.message += `\n${readFileSync(join(folder, `${name}.log`), 'utf8')}`;
    throw error;
  }
  return { env, client, stop };
}
