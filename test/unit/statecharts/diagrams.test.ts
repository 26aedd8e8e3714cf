import { expect, test } from 'vitest';
import { statechartsPage } from '../../../statecharts/diagrams.js';

test('the diagrams match the machines (npm run diagrams renews them)', async () => {
  await expect(statechartsPage()).toMatchFileSnapshot('../../../statecharts/README.md');
});
