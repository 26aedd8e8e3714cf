import { isJsonMap } from '../../../kea/json.js';

const LINE_WIDTH = 100;

/** A value that is written as a comment: there to be read, or to be switched on. */
export class Disabled {
  constructor(readonly value: unknown) {}
}

export function inlineJson(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(inlineJson).join(', ')}]`;
  if (!isJsonMap(value)) return JSON.stringify(value);
  const members = Object.entries(value).map(([key, each]) => `${JSON.stringify(key)}: ${inlineJson(each)}`);
  return `{ ${members.join(', ')} }`;
}

/** JSON laid out for a reader: what fits on a line stays on one. */
export function settingsText(value: unknown, indent = ''): string {
  if (!Array.isArray(value) && !isJsonMap(value)) return inlineJson(value);
  const entries = Object.entries(value);
  const isFlat = entries.every(([, each]) => typeof each !== 'object');
  if (isFlat && indent.length + inlineJson(value).length <= LINE_WIDTH) return inlineJson(value);
  const inner = `${indent}  `;
  const lastActive = entries.findLastIndex(([, each]) => !(each instanceof Disabled));
  const lines = entries.map(([key, each], index) => {
    const label = Array.isArray(value) ? '' : `${JSON.stringify(key)}: `;
    if (each instanceof Disabled) return `${inner}// ${label}${inlineJson(each.value)},`;
    return `${inner}${label}${settingsText(each, inner)}${index < lastActive ? ',' : ''}`;
  });
  const [opening, closing] = Array.isArray(value) ? '[]' : '{}';
  return [opening, ...lines, `${indent}${closing}`].join('\n');
}
