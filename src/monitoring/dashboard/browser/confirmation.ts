/** The action buttons. Each asks first, then sends its command and shows the answer. */

import { listed, serviceTitle } from '../../../runtime/words.js';
import type { RelationshipOverview } from '../../health.js';
import { type Action, actionsOf } from './actions.js';
import { send, WORK_TIMEOUT_MS } from './commands.js';
import { button, byId, html, moment, quiet, show, toned } from './dom.js';

const checkbox = (label: string, attributes: Record<string, string | false>): HTMLElement =>
  html('label', {}, html('input', { type: 'checkbox', ...attributes }), ' ', label);

async function carryOut(action: Action, args: object, services: string[]): Promise<void> {
  show('outcome', quiet(`${action.label}: waiting for the answer…`));
  const line = (tone: string, text: string): HTMLElement =>
    html('p', {}, moment(new Date().toISOString()), ' ', toned(tone, text));
  try {
    const answers = await send(action.command, args, WORK_TIMEOUT_MS, services);
    const lines = answers.map(({ result, text = '' }, index) => {
      const family = services.length > 1 ? `${serviceTitle(services[index] ?? '')}: ` : '';
      return line(result === 0 ? 'ok' : 'critical', family + text);
    });
    show('outcome', ...lines);
  } catch (error) {
    show('outcome', line('critical', `${(error as Error).message} See the history for whether it took effect.`));
  }
}

function ask(action: Action, serverName: string, services: string[]): void {
  const dialog = byId('confirmation') as HTMLDialogElement;
  const { scopes, acknowledgement } = action;
  const form = html(
    'form',
    { method: 'dialog' },
    html('h3', { id: 'question' }, action.question),
    html('p', {}, action.consequence),
    services.length > 1 && quiet(`This applies to ${listed(services.map(serviceTitle))}.`),
    ...(scopes ?? []).map(({ name, isServed }) =>
      checkbox(name, { name: 'scope', value: name, checked: isServed && '' }),
    ),
    acknowledgement && checkbox(acknowledgement, { required: '' }),
    html(
      'div',
      'buttons',
      button('Back', { autofocus: '' }, () => dialog.close()),
      html('button', `filled ${acknowledgement ? 'critical' : 'local'}`, action.label),
    ),
  );
  form.addEventListener('submit', () => {
    const chosen = scopes && { scopes: new FormData(form).getAll('scope') };
    void carryOut(action, { 'server-name': action.about ?? serverName, ...chosen }, services);
  });
  dialog.replaceChildren(form);
  dialog.showModal();
}

/** Both families live in one process, so an action is for both. `current` gives the relationship at the click. */
export function showActions(current: () => RelationshipOverview, all: RelationshipOverview[], isLive: boolean): void {
  const buttons = actionsOf(current()).map(({ label, command, isPossible = true, acknowledgement }) => {
    const attributes = { id: command, class: acknowledgement && 'critical', disabled: !(isLive && isPossible) && '' };
    return button(label, attributes, () => {
      const { name } = current().local;
      const action = actionsOf(current()).find((each) => each.command === command);
      const services = all.filter(({ local }) => local.name === name).map(({ service }) => service);
      if (action) ask(action, name, services);
    });
  });
  show('actions', html('div', 'buttons', ...buttons));
}
