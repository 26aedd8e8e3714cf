// Stryker's instrumenter puts all the mutants of a file into it at once, each behind a switch.
import { readFileSync } from 'node:fs';
import { Instrumenter } from '@stryker-mutator/instrumenter';

const QUIET = { debug() {}, info() {}, warn: console.warn, isDebugEnabled: () => false };
const LOG_CALL = /(^|\.)log\.(debug|info|warn|error)$/;

function isSentence(path) {
  if (!path.isStringLiteral() && !path.isTemplateLiteral()) return false;
  const argument = path.find((part) => !part.parentPath.isBinaryExpression({ operator: '+' }));
  const call = argument.parentPath;
  if (argument.listKey !== 'arguments') return false;
  const callee = call.get('callee').toString();
  return call.isNewExpression() ? callee.endsWith('Error') : LOG_CALL.test(callee);
}

/** Stryker's own switches are calls that look up strings, which makes a test several times slower. */
const withQuickSwitches = (code) =>
  code
    .replace(/stryMutAct_9fa48\("(\d+)"\)/g, '(__switches.active === $1 && __switches.step())')
    .replace(
      /stryCov_9fa48\(("[\d", ]+")\)/g,
      (_, ids) => `(__switches.reached ? __switches.reach(${ids.replaceAll('"', '')}) : __switches.step())`,
    );

function described({ id, fileName, location: { start, end }, replacement }, source) {
  const lines = source.split('\n').slice(start.line, end.line + 1);
  const text = lines.join('\n');
  return {
    id: Number(id),
    file: fileName,
    line: start.line + 1,
    original: text.slice(start.column, text.length - lines.at(-1).length + end.column),
    replacement,
    /** Stays the same when other lines change. */
    key: JSON.stringify([fileName, text, start.column, end.column, replacement]),
  };
}

/** Gives the mutants, and a map from each file's name to its code with the switches. */
export async function instrument(names) {
  const sources = new Map(names.map((name) => [name, readFileSync(name, 'utf8')]));
  const { files, mutants } = await new Instrumenter(QUIET).instrument(
    [...sources].map(([name, content]) => ({ name, content, mutate: true })),
    {
      plugins: null,
      excludedMutations: [],
      noHeader: true,
      ignorers: [{ shouldIgnore: (path) => (isSentence(path) ? 'wording' : undefined) }],
    },
  );
  return {
    code: new Map(files.map(({ name, content }) => [name, withQuickSwitches(content)])),
    mutants: mutants
      .filter(({ statusReason }) => statusReason !== 'wording')
      .map((mutant) => described(mutant, sources.get(mutant.fileName))),
  };
}
