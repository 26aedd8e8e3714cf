/** Does what the output of `tandem init` tells its reader to do, knowing nothing else. */
import { readFileSync, writeFileSync } from 'node:fs';

const STEPS_WITHOUT_AN_EDIT = /Control Agent|firewall|^Restart dnsmasq/;

function stepsOf(output) {
  return [...output.matchAll(/^\d+\. (?:(\S+?)(?::(\d+))?: )?(.*)\n((?: {5}.*\n)*)/gm)]
    .map(([, file, line, text, pasted]) => ({ file, line: Number(line), text, pasted: pasted.trim() }))
    .filter(({ text }) => !STEPS_WITHOUT_AN_EDIT.test(text));
}

/** Edits the inside of Kea's "Dhcp4" or "Dhcp6", and gives the flags to start it with. */
export function followForKea(output, config) {
  let flags = [];
  for (const { text, pasted } of stepsOf(output)) {
    const key = /"(.*?)"/.exec(text)?.[1];
    const items = pasted.replace(/,$/, '');
    if (/^(replace|add to)/.test(text)) Object.assign(config, JSON.parse(`{${items}}`));
    else if (text.startsWith('put first')) config[key].unshift(...JSON.parse(`[${items}]`));
    else if (text.startsWith('remove from')) {
      config[key] = config[key].filter(({ library }) => !library.endsWith(/entry of (\S+)\./.exec(text)[1]));
    } else if (text.startsWith('Start'))
      flags = pasted
        .replace(/ -c .*/, '')
        .split(' ')
        .slice(1);
    else throw new Error(`Unknown step: ${text}`);
  }
  return flags;
}

/** Edits dnsmasq's files in place. */
export function followForDnsmasq(output) {
  for (const { file, line, text, pasted } of stepsOf(output)) {
    const lines = readFileSync(file, 'utf8').split('\n');
    if (text.startsWith('remove the line')) lines[line - 1] = '';
    else if (text.startsWith('add these lines')) lines.push(...pasted.split(/\s+/), '');
    else throw new Error(`Unknown step: ${text}`);
    writeFileSync(file, lines.join('\n'));
  }
}
