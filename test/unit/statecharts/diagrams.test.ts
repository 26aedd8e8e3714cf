import { expect, test } from 'vitest';
import { statechartsPage } from './page.js';

test('the diagrams match the machines (npm run diagrams renews them)', async () => {
  await expect(statechartsPage()).toMatchFileSnapshot('../../../statecharts/README.md');
});
