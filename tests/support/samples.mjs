// The kernel recordings, and the ways in which people save a text.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import { root } from './command.mjs';

export const samplePath = (name) => join(root, 'corpus/samples/linux-6.1', name);

/** A recording's bytes, inflated. */
export function sample(name) {
  const bytes = readFileSync(samplePath(name));
  return name.endsWith('.gz') ? gunzipSync(bytes) : bytes;
}

const crlf = (text) => text.replaceAll('\n', '\r\n');
const utf16 = (text) => Buffer.from(text, 'utf16le');
const utf32 = (text) => Buffer.from(Uint32Array.from(text, (c) => c.codePointAt(0)).buffer);
const half = (text) => text.length >> 1;

/** Each turns a clean text into a file that must give the same result. */
export const savedForms = {
  gzip: (text) => gzipSync(text),
  'two gzip members': (text) =>
    Buffer.concat([gzipSync(text.slice(0, half(text))), gzipSync(text.slice(half(text))), Buffer.alloc(9)]),
  CRLF: crlf,
  CR: (text) => text.replaceAll('\n', '\r'),
  'byte-order mark': (text) => `\ufeff${text}`,
  'UTF-16 from PowerShell': (text) => utf16(`\ufeff${crlf(text)}`),
  'UTF-16 big-endian': (text) => utf16(`\ufeff${text}`).swap16(),
  'UTF-16 with no mark': utf16,
  'UTF-32': (text) => utf32(`\ufeff${text}`),
  'gzipped UTF-16': (text) => gzipSync(utf16(`\ufeff${text}`)),
  'no final newline': (text) => text.trimEnd(),
  'blank lines': (text) => `\n \n${text.replaceAll('\n', '\n\n')}`,
  'indents and trailing space': (text) => text.replace(/^.+$/gm, '\t $& \t'),
  'no-break spaces': (text) => text.replaceAll(' ', '\u00a0'),
  'a prompt above and below': (text) => `me@box:~/logs$ cat file\n${text}me@box:~/logs$ \n`,
  'a root prompt': (text) => `[root@box tmp]# cat file\n${text}`,
  'a bare prompt': (text) => `$ sudo cat file\n${text}`,
  'a PowerShell prompt': (text) => `PS C:\\Users\\me> type file\n${text}`,
  'a code fence': (text) => `\`\`\`\n${text}\`\`\`\n`,
  'mail quoting': (text) => text.replace(/^.+$/gm, '> $&'),
  'nested mail quoting': (text) => `>\n${text.replace(/^.+$/gm, '> > $&')}`,
};
