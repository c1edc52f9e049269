// Photographs the demo machine with one of its zspages selected.
// Usage: node tests/browser/screenshot.mjs OUT.png
import { join } from 'node:path';
import { root } from '../support/command.mjs';
import { serve } from '../support/server.mjs';
import { launch } from './chromium.mjs';

const server = await serve([join(root, 'corpus/demo.ops')]);
const { classes } = (await server.get('/machines/default/structure')).body.pools[0];
const [fullest] = classes.sort((a, b) => b.objects_used - a.objects_used);

const browser = await launch();
const page = await browser.newPage({ viewport: { width: 1360, height: 850 }, deviceScaleFactor: 2 });
await page.goto(`${server.url}/#tab=block&page=${fullest.list[0].pfn}`);
await page.getByText('Its zspage').waitFor();
await page.locator('.timeline .caption code').waitFor();
await page.waitForTimeout(500); // for the canvases, which have nothing to wait on
await page.screenshot({ path: process.argv[2] });
await browser.close();
await server.stop();
