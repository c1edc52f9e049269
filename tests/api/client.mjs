// A server for the API tests. Every reply that it gives is held against its own OpenAPI document.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { request as httpRequest } from 'node:http';
import Ajv from 'ajv';
import { binary } from '../support/command.mjs';
import { serve } from '../support/server.mjs';
import { until } from '../support/until.mjs';

/** For tests of time and memory, which a sanitizer would distort. */
export const plain = [process.env.PAGESCOPE_PLAIN ?? binary];

const ajv = new Ajv({ strict: false, validateFormats: false });
let document;

/** Asserts that `value` fits the schema of that name. */
export function assertFits(schema, value) {
  const validate = ajv.getSchema(`api#/components/schemas/${schema}`);
  assert.ok(validate(value), `${schema}: ${ajv.errorsText(validate.errors)} in ${JSON.stringify(value).slice(0, 999)}`);
}

function assertDocumented(method, path, sent, { status, headers, body }) {
  const operation = Object.entries(document.paths)
    .filter(([pattern]) => new RegExp(`^${pattern.replace(/{\w+}/g, '[^/]+')}(\\?|$)`).test(path))
    .map(([, operations]) => operations[method.toLowerCase()])
    .find(Boolean);
  const schemaOf = (content) => content.schema.$ref.split('/').at(-1);
  const isJson = headers.get('content-type') === 'application/json';
  if (status >= 400) return isJson && assertFits('Refusal', body);

  assert.ok(operation?.responses[status], `${method} ${path} has no documented status ${status}`);
  const { content } = operation.responses[status];
  if (!content) assert.equal(body, '');
  else if (isJson) assertFits(schemaOf(content['application/json']), body);
  else assert.ok(content[headers.get('content-type').split(';')[0]]);
  if (sent?.constructor === Object || Array.isArray(sent)) {
    assertFits(schemaOf(operation.requestBody.content['application/json']), sent);
  }
}

/** As `serve`, with more to ask it with. If `t` is given, the server stops when that test ends. */
export async function start(t, args, options) {
  const server = await serve(args, options);
  t?.after(() => server.stop());
  if (!document) {
    document = (await server.get('/openapi.json')).body;
    ajv.addSchema(document, 'api');
  }
  async function request(method, path, body, headers) {
    const reply = await server.request(method, path, body, headers);
    assertDocumented(method, `/api/v1${path}`, body, reply);
    return reply;
  }
  async function ok(method, path, body) {
    const reply = await request(method, path, body);
    assert.ok(reply.status < 300, `${method} ${path}: ${reply.status} ${JSON.stringify(reply.body)}`);
    return reply.body;
  }
  return {
    ...server,
    request,
    get: (path) => request('GET', path),
    post: (path, body) => request('POST', path, body),
    /** These two expect success, and give the reply's body. */
    read: (path) => ok('GET', path),
    send: (path, body) => ok('POST', path, body),
    /** Gives the new machine's path. */
    create: async (body) => `/machines/${(await ok('POST', '/machines', body)).id}`,
    ids: async () => (await ok('GET', '/machines')).machines.map(({ id }) => id),
  };
}

export function assertRefused({ status, body }, wantedStatus, code, message = /./) {
  assert.deepEqual([status, body.error?.code], [wantedStatus, code], JSON.stringify(body));
  assert.match(body.error.message, message);
}

/** A request that `fetch` would not send as it is, such as one with a Host of its own. */
export async function rawRequest(url, options = {}, body = undefined, client = httpRequest) {
  const [reply] = await once(client(url, { agent: false, ...options }).end(body), 'response');
  let text = '';
  for await (const part of reply) text += part;
  const isJson = text && reply.headers['content-type'] === 'application/json';
  return { status: reply.statusCode, headers: reply.headers, body: isJson ? JSON.parse(text) : text };
}

/** Opens an event stream. `events` fills with {event, id, data}; `ended` tells if it ended whole. */
export async function listen(url, headers = {}) {
  const [reply] = await once(httpRequest(url, { agent: false, headers }).end(), 'response');
  assert.equal(reply.headers['content-type'], 'text/event-stream');
  const events = [];
  let pending = '';
  reply.on('error', () => {}).on('data', (part) => {
    const blocks = (pending + part).split('\n\n');
    pending = blocks.pop();
    for (const block of blocks) {
      const { event, id, data } = Object.fromEntries(block.split('\n').map((line) => line.split(/: (.*)/)));
      if (data) events.push({ event, id, data: JSON.parse(data) });
    }
  });
  return {
    events,
    ended: new Promise((resolve) => reply.on('close', () => resolve(reply.complete))),
    seen: (wanted) => until(String(wanted), () => events.find(wanted)),
    close: () => reply.destroy(),
  };
}

/** A script of `count` lines. */
export const lines = (count, line) => Array.from({ length: count }, (_, i) => `${line(i)}\n`).join('');
