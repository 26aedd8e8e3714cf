import { test } from './harness/fixture.js';
import { inBothModes } from './harness/index.js';
import { crashScenario } from './scenarios/crash.js';
import { freezeScenario } from './scenarios/freeze.js';

test.concurrent.for(inBothModes('embedded', 'kea'))(
  'kill -9 of either node under load loses no client and no lease: $kind, $mode',
  (options, { lab }) => crashScenario(lab, options),
);

test.concurrent.for(['embedded', 'kea'])('a node that hangs and wakes again does no harm: %s', (kind, { lab }) =>
  freezeScenario(lab, { kind }),
);
