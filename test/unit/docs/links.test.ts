import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';

const filesIn = (folder, options = { recursive: true }) =>
  readdirSync(folder, { withFileTypes: true, ...options })
    .filter((entry) => entry.isFile())
    .map((entry) => join(entry.parentPath, entry.name));

const files = [...filesIn('.', {}), ...['deploy', 'docs', 'src', 'statecharts', 'test'].flatMap((top) => filesIn(top))];
const pages = files.filter((file) => file.endsWith('.md'));
const proseOf = (page) => readFileSync(page, 'utf8').replace(/^ *```.*?^ *```/gms, '');

/** As GitHub makes them from the headings. */
const anchorsOf = (page) =>
  Array.from(proseOf(page).matchAll(/^#+ (.*)/gm), ([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

/** Those within the repository. */
const linksOf = (page) =>
  Array.from(proseOf(page).matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g), ([, path, anchor]) => ({
    file: path ? join(dirname(page), path) : page,
    anchor,
  }));

test.each(pages)('every link in %s leads to a file, and to a heading that it has once', (page) => {
  const resolves = ({ file, anchor }) =>
    existsSync(file) && (!anchor || anchorsOf(file).filter((each) => each === anchor).length === 1);
  expect(linksOf(page).filter((link) => !resolves(link))).toEqual([]);
});

test('the README leads to every page', () => {
  expect(pages).toContain('docs/settings.md');
  const linked = ['README.md', ...linksOf('README.md').map(({ file }) => file)];
  expect(pages.filter((page) => !linked.includes(page))).toEqual([]);
});

test('every page that a message or a comment names exists', () => {
  const named = files.flatMap((file) =>
    Array.from(readFileSync(file, 'utf8').matchAll(/\bdocs\/[\w-]+\.md/g), ([page]) => ({ file, page })),
  );
  expect(named.length).toBeGreaterThan(0);
  expect(named.filter(({ page }) => !existsSync(page))).toEqual([]);
});
