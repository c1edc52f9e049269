// Starts `pagescope serve` for a test, on a free loopback port and in a folder of its own.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { binary, scratch } from './command.mjs';

const running = new Set();
process.on('exit', () => running.forEach((child) => child.kill('SIGKILL')));

/**
 * Resolves once the server listens. `command` is the program and any words before `serve`.
 * Paths given to `get`, `post` and `request` lie under /api/v1. A body that is no string or buffer
 * goes as JSON; a reply is {status, headers, body}, with JSON parsed.
 */
export async function serve(args = [], { dir = scratch(), command = [binary], env = {} } = {}) {
  const port = args.includes('--port') ? [] : ['--port', '0'];
  const child = spawn(command[0], [...command.slice(1), 'serve', '--dir', dir, ...port, ...args], {
    stdio: ['ignore', 'pipe', 'pipe'],
    env: { ...process.env, PAGESCOPE_TOKEN: '', ...env },
  });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) child[name].on('data', (text) => (output[name] += text));
  const closed = once(child, 'close').finally(() => running.delete(child));
  running.add(child);

  // A server that a failed test leaves behind must not keep the test's process alive.
  const handles = [child, child.stdout, child.stderr];
  await Promise.race([once(child.stdout, 'data'), closed]);
  handles.forEach((handle) => handle.unref());
  const url = /^listening on (\S+)$/m.exec(output.stdout)?.[1];
  if (!url) throw new Error(`the server did not start: ${output.stderr}`);
  const token = /^token: (\S+)$/m.exec(output.stdout)?.[1];
  const api = `${url}/api/v1`;

  async function request(method, path, body, headers = {}) {
    const raw = body === undefined || typeof body === 'string' || body instanceof Uint8Array;
    const reply = await fetch(api + path, {
      method,
      body: raw ? body : JSON.stringify(body),
      headers: { ...(token && { authorization: `Bearer ${token}` }), ...headers },
    });
    const text = await reply.text();
    const isJson = text && reply.headers.get('content-type') === 'application/json';
    return { status: reply.status, headers: reply.headers, body: isJson ? JSON.parse(text) : text };
  }

  /** Throws unless the server ends as it should, which also catches a sanitizer's report. */
  async function stop(signal = 'SIGTERM') {
    handles.forEach((handle) => handle.ref());
    child.kill(signal);
    const [status, killedBy] = await closed;
    if (status !== 0 && killedBy !== 'SIGKILL') {
      throw new Error(`the server ended with ${killedBy ?? status}: ${output.stderr}`);
    }
  }

  return {
    url, api, dir, token, output, pid: child.pid, request, stop,
    get: (path) => request('GET', path),
    post: (path, body) => request('POST', path, body),
  };
}
