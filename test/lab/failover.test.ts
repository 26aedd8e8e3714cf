import { test } from './harness/fixture.js';
import { inBothModes } from './harness/index.js';
import { crashScenario } from './scenarios/crash.js';

test.concurrent.for(inBothModes('embedded', 'kea'))(
  'kill -9 of either node under load loses no client and no lease: $kind, $mode',
  (options, { lab }) => crashScenario(lab, options),
);
