import { readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { run } from '../harness/program.js';

const ROOT = fileURLToPath(new URL('../../..', import.meta.url));
const BUILD_TIMEOUT_MS = 600_000;

export const FIXTURES = join(ROOT, 'test/fixtures/released');
/** Each release has a fixture, named after its commit. */
export const releases = () => readdirSync(FIXTURES);

export const mainOf = (checkout = ROOT) => join(checkout, 'dist/src/cli/main.js');

/** Whether every library of that checkout is installed here, in the same version. */
function hasLibrariesOf(folder) {
  const [then, now] = [folder, ROOT].map(
    (checkout) => JSON.parse(readFileSync(join(checkout, 'package-lock.json'), 'utf8')).packages,
  );
  return Object.keys(then).every((path) => path === '' || then[path].version === now[path]?.version);
}

/** Builds a commit of this repository in an empty folder, with the libraries that it was released with. */
export async function buildRelease(commit, folder) {
  const archive = join(folder, 'source.tar');
  await run(['git', '-C', ROOT, 'archive', '--output', archive, commit]).catch((cause) => {
    throw new Error(`Cannot read commit ${commit}. In a shallow clone, run "git fetch --unshallow".`, { cause });
  });
  await run(['tar', '-xf', archive, '-C', folder]);
  const npm = (...args) => run(['env', '--chdir', folder, 'npm', ...args], { timeoutMs: BUILD_TIMEOUT_MS });
  if (hasLibrariesOf(folder)) {
    symlinkSync(join(ROOT, 'node_modules'), join(folder, 'node_modules'));
    await npm('run', 'build');
  } else {
    // Its "prepare" script builds.
    await npm('ci', '--prefer-offline', '--no-audit', '--no-fund');
  }
  return mainOf(folder);
}
