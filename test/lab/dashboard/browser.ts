import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { chromium } from 'playwright-core';
import { onTestFinished } from 'vitest';
import { PATIENCE_MS, until } from '../harness/index.js';

const DESKTOP = { width: 1160, height: 900 };
const PHONE = { width: 375, height: 800 };

/** The Chromium on the PATH, on this host's network. It closes with the test. */
export async function startBrowser(host) {
  const script = `#!/bin/sh\nexec ${host.inside(['chromium']).join(' ')} "$@"\n`;
  const executablePath = host.write('chromium', script, { mode: 0o755 });
  const browser = await chromium.launch({ executablePath, args: ['--no-proxy-server', '--disable-gpu'] });
  onTestFinished(() => browser.close());
  return browser;
}

/** A dashboard, as an operator uses it. `complaints` gathers script errors, policy violations and foreign requests. */
export async function openDashboard(browser, url, options = {}) {
  const page = await browser.newPage({ viewport: DESKTOP, ...options });
  page.setDefaultTimeout(PATIENCE_MS);
  const complaints = [];
  page.on('pageerror', (error) => complaints.push(error.message));
  page.on('console', (message) => /Content.Security|Trusted/i.test(message.text()) && complaints.push(message.text()));
  page.on('request', (request) => request.url().startsWith(url) || complaints.push(`fetched ${request.url()}`));
  await page.goto(url);

  const shows = (selector, wanted) =>
    until(`${selector} shows ${wanted}`, async () => {
      const text = (await page.locator(selector).allInnerTexts()).join('\n');
      if (!text.match(wanted)) throw new Error(`it shows ${JSON.stringify(text)}`);
      return text;
    });
  const press = (name, within = 'main') => page.locator(within).getByRole('button', { name, exact: true }).click();

  return {
    page,
    complaints,
    shows,
    press,
    /** Waits until the chart lights this state for `local` or `partner`. */
    lights: (side, state) => page.locator(`#state-${state}.lit.${side}`).waitFor(),
    async act(name, inDialog = async () => {}) {
      await press(name);
      await inDialog(page.getByRole('dialog'));
      await press(name, 'dialog');
    },
    async search(text) {
      await page.getByRole('searchbox').fill(text);
      await press('Search');
    },
    /** By how many pixels the page is too wide for a phone. With TANDEM_SCREENSHOTS it also saves pictures there. */
    async overflow(name) {
      const save = async (kind) => {
        const folder = process.env.TANDEM_SCREENSHOTS;
        if (!folder) return;
        mkdirSync(folder, { recursive: true });
        await page.screenshot({ path: join(folder, `${name}-${kind}.png`), fullPage: true });
      };
      await save('desktop');
      await Promise.all([page.setViewportSize(PHONE), page.emulateMedia({ colorScheme: 'dark' })]);
      await save('phone');
      const width = await page.evaluate(() => document.documentElement.scrollWidth);
      await Promise.all([page.setViewportSize(DESKTOP), page.emulateMedia({ colorScheme: 'light' })]);
      return width - PHONE.width;
    },
  };
}
