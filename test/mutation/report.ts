const MAX_CODE_LENGTH = 110;
const SLOWEST_SHOWN = 5;

function brief(code) {
  const line = code.replace(/\s+/g, ' ');
  return line.length > MAX_CODE_LENGTH ? `${line.slice(0, MAX_CODE_LENGTH)}...` : line;
}

const killedOf = (mutants) => mutants.filter(({ killer }) => killer).length;
export const percentKilled = (mutants) => (100 * killedOf(mutants)) / mutants.length;
/** Rounds down, so that a failing score never reads as a passing one. */
const scoreOf = (mutants) =>
  `${(Math.floor(10 * percentKilled(mutants)) / 10).toFixed(1)}% (${killedOf(mutants)} of ${mutants.length})`;

export function printTests(tests) {
  const slowest = tests.toSorted((one, other) => other.ms - one.ms).slice(0, SLOWEST_SHOWN);
  const seconds = tests.reduce((sum, { ms }) => sum + ms, 0) / 1000;
  console.log(`${tests.length} tests reach these mutants, and take ${seconds.toFixed(1)} s. The slowest:`);
  for (const { name, ms } of slowest) console.log(`  ${Math.round(ms)} ms  ${name}`);
}

export function printResults(mutants) {
  for (const { file, line, original, replacement, killer, isLost, tried, reaching } of mutants) {
    if (killer && !isLost) continue;
    const survival = reaching === 0 ? 'no test reaches it' : `survived ${tried} of the ${reaching} tests that reach it`;
    const fate = isLost ? 'killed, by hanging or ending the process' : survival;
    console.log(`${file}:${line}  ${fate}\n  - ${brief(original)}\n  + ${brief(replacement)}`);
  }
  console.log();
  for (const name of new Set(mutants.map(({ file }) => file))) {
    console.log(`${name.padEnd(32)} ${scoreOf(mutants.filter(({ file }) => file === name))}`);
  }
  console.log(`\nKilled: ${scoreOf(mutants)}. The wording of log and error sentences is not mutated.`);
}
