import { command, done, inRelationship, relationshipOf } from '../command.js';

export const scopesResetCommand = command({
  name: 'tandem-scopes-reset',
  summary: 'Undoes ha-scopes: the scopes follow the state again.',
  shape: inRelationship,
  run(args, call) {
    relationshipOf(call, args).send({ type: 'scopes.set', scopes: undefined });
    return done('The scopes follow the state again.');
  },
});
